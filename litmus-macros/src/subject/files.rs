//! Subjects in files.
//!
//! Tokens that a macro reads from a file have no place, so errors and traces could name no line of
//! them. Instead the rewritten file is saved in the build folder, with every token on its own line,
//! and rustc reads that. Reports then swap the copy's path for the file's.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use litmus_core::syntax::subject::words;
use litmus_core::syntax::{MAX_SOURCE, tokens::reprint};
use litmus_core::text::cause;
use proc_macro2::{TokenStream, fallback};

use super::place::Place;
use super::rewrite::Rewriter;
use super::tokens::list;

#[derive(Clone, Default)]
pub(super) struct Files {
    pub read: BTreeSet<PathBuf>,
    /// The path of each copy, and that of its file from the manifest's folder.
    pub copies: BTreeSet<(String, String)>,
    /// The files that are being read, the outermost first.
    open: Vec<PathBuf>,
}

/// Held for a whole expansion, since [`with_places`] switches every thread. An editor expands
/// several macros at once.
pub(crate) fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on proc-macro2's own tokens, which know their lines in a text. None of them may
/// come out, and none of the compiler's go in.
pub(super) fn with_places<T>(work: impl FnOnce() -> T) -> T {
    thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            DEPTH.set(DEPTH.get() - 1);
            if DEPTH.get() == 0 {
                fallback::unforce();
            }
        }
    }
    DEPTH.set(DEPTH.get() + 1);
    fallback::force();
    let _leave = Leave;
    work()
}

pub(super) fn manifest_folder() -> PathBuf {
    let folder = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or(".".into()));
    std::path::absolute(&folder).unwrap_or(folder)
}

/// A path as the user would write it.
fn shown(path: &Path) -> String {
    path.strip_prefix(manifest_folder()).unwrap_or(path).to_string_lossy().into_owned()
}

impl Files {
    /// Only for use in [`with_places`].
    pub(super) fn tokens(&mut self, path: &Path) -> Result<TokenStream, String> {
        let cannot = |why: &dyn std::fmt::Display| format!("cannot read `{}`: {why}", shown(path));
        let metadata = fs::metadata(path).map_err(|error| cannot(&cause(&error)))?;
        if !metadata.is_file() {
            return Err(cannot(&"it is not a file"));
        } else if metadata.len() > MAX_SOURCE as u64 {
            return Err(cannot(&format!(
                "it is larger than the limit of {} MiB",
                MAX_SOURCE >> 20
            )));
        }
        let bytes = fs::read(path).map_err(|error| cannot(&cause(&error)))?;
        self.read.insert(std::path::absolute(path).map_err(|error| cannot(&error))?);
        let text = litmus_core::text::decode(&bytes).map_err(|error| cannot(&error.message()))?;
        let text = text.replace("\r\n", "\n");
        let start = if text.starts_with("#!/") { text.find('\n').unwrap_or(0) } else { 0 };
        text[start..].parse().map_err(|error: proc_macro2::LexError| {
            let at = error.span().start();
            let why = "a delimiter, a string or a comment is not closed, or this is no Rust token";
            format!("{}:{}:{}: {why}", shown(path), at.line, at.column + 1)
        })
    }

    /// Saves what has become of a file, and returns where.
    pub(super) fn save(
        &mut self,
        path: &Path,
        tokens: TokenStream,
        trailer: &str,
    ) -> Result<String, String> {
        let (line, text) = reprint(&list(tokens));
        let text = format!("{}{text}\n{trailer}\n", "\n".repeat(line as usize - 1));
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        let name = shown(path);
        let parts =
            Path::new(&name).components().filter(|part| matches!(part, Component::Normal(_)));
        let mut copy = build_folder().join(format!("subject-{:016x}", hasher.finish()));
        copy.extend(parts);
        let cannot =
            |error| format!("cannot save a copy of `{name}` as `{}`: {error}", copy.display());
        if !fs::read(&copy).is_ok_and(|old| old == text.as_bytes()) {
            write(&copy, &text).map_err(cannot)?;
        }
        let copy = copy.to_string_lossy().into_owned();
        self.copies.insert((copy.clone(), name));
        Ok(copy)
    }
}

fn write(path: &Path, text: &str) -> std::io::Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    // Another rustc may be reading the same copy.
    let draft = path.with_extension(std::process::id().to_string());
    fs::write(&draft, text)?;
    // cargo builds again if a source is newer than the start of the last build.
    let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30);
    fs::File::options().write(true).open(&draft)?.set_modified(long_ago)?;
    fs::rename(draft, path)
}

/// Where rustc puts its output, so that `cargo clean` removes the copies too.
fn build_folder() -> PathBuf {
    let given = std::env::args_os().skip_while(|argument| argument != "--out-dir").nth(1);
    let folder = given.or_else(|| std::env::var_os("CARGO_TARGET_TMPDIR")).map(PathBuf::from);
    let folder = folder.unwrap_or_else(|| std::env::temp_dir().join("litmus"));
    std::path::absolute(&folder).unwrap_or(folder)
}

impl Rewriter {
    /// The copy of the file of `mod name;`. `place` is the module's own, with its parent's folders.
    pub(super) fn child(
        &mut self,
        name: &str,
        path: Option<&str>,
        place: Place,
    ) -> Result<String, String> {
        let children = place.folders.1.clone();
        let file = match path {
            Some(path) if place.is_in_file_module() => place.folders.0.join(path),
            Some(path) => children.join(path),
            None => Some(children.join(name).join("mod.rs"))
                .filter(|nested| nested.is_file())
                .unwrap_or_else(|| children.join(format!("{name}.rs"))),
        };
        if !file.exists() {
            // rustc says so, unless a `cfg` is against the module.
            return Ok(std::path::absolute(&file).unwrap_or(file).to_string_lossy().into_owned());
        }
        self.file(&file, path.is_some(), place)
    }

    /// Copies the file of a module. With `owns_folder` its children lie beside it.
    pub(super) fn file(
        &mut self,
        path: &Path,
        owns_folder: bool,
        outer: Place,
    ) -> Result<String, String> {
        let identity = fs::canonicalize(path).unwrap_or_default();
        if self.files.open.contains(&identity) {
            return Err(format!("`{}` is a module of itself", shown(path)));
        }
        let (depth, root) = (outer.depth, outer.root);
        let folder = path.parent().unwrap_or(path).to_owned();
        let is_top = ["mod.rs", "lib.rs", "main.rs"].iter().any(|name| path.ends_with(name));
        let children = if owns_folder || is_top { folder.clone() } else { path.with_extension("") };
        with_places(|| {
            let tokens = self.files.tokens(path)?;
            let mut place = Place::file();
            (place.depth, place.root, place.folders) = (depth, root, (folder, children));
            let wanted_glob = self.facts.wanted.remove("*");
            self.files.open.push(identity);
            let rewritten = self.rewrite(tokens.clone(), &mut place).map_err(|mistake| {
                format!("{}:{}: {}", shown(path), mistake.site.first.start().line, mistake.message)
            })?;
            self.files.open.pop();
            if self.facts.wanted.remove("*") {
                self.facts.wanted.extend(words(tokens));
            }
            self.facts.wanted.extend(wanted_glob.then(|| "*".to_owned()));
            self.files.save(
                path,
                rewritten,
                &place.trailer(proc_macro2::Span::call_site()).to_string(),
            )
        })
    }
}
