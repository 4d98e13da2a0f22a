//! From the paths on the command line to the files that they stand for.

use std::fs::{self, DirEntry};
use std::io;
use std::path::{Path, PathBuf};

use litmus_core::{Diagnostic, text};

use crate::input::{Language, problem};

pub struct Found {
    pub path: PathBuf,
    /// It was not named itself, so it need not hold a test.
    pub in_folder: bool,
}

/// The files in the order of the paths. A folder gives its `.litmus` and `.rs` files at any depth,
/// by name, leaving out hidden ones and build caches.
pub fn expand(paths: &[PathBuf]) -> Vec<Result<Found, Diagnostic>> {
    let mut found = Vec::new();
    for path in paths {
        if path.is_dir() {
            let before = found.len();
            walk(path, &mut Vec::new(), &mut found);
            if found.len() == before {
                found.push(Err(problem("this folder has no .litmus or .rs file").in_file(path)));
            }
        } else {
            found.push(Ok(Found { path: path.clone(), in_folder: false }));
        }
    }
    found
}

/// `open` are the real paths of the folders that lead here.
fn walk(folder: &Path, open: &mut Vec<PathBuf>, found: &mut Vec<Result<Found, Diagnostic>>) {
    let list = || -> io::Result<(PathBuf, Vec<DirEntry>)> {
        Ok((folder.canonicalize()?, fs::read_dir(folder)?.collect::<io::Result<_>>()?))
    };
    let (real, entries) = match list() {
        Ok(listed) => listed,
        Err(error) => {
            let message = format!("cannot read this folder: {}", text::cause(&error));
            return found.push(Err(problem(message).in_file(folder)));
        }
    };
    if open.iter().any(|outer| outer.starts_with(&real)) {
        return found
            .push(Err(problem("this link leads to a folder that holds it").in_file(folder)));
    }
    open.push(real);
    let mut entries: Vec<_> = entries.iter().map(|entry| (entry.file_name(), entry)).collect();
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    for (name, entry) in entries {
        if name.as_encoded_bytes().starts_with(b".") {
            continue;
        }
        let path = entry.path();
        let kind = entry.file_type().and_then(|kind| {
            if kind.is_symlink() { fs::metadata(&path).map(|to| to.file_type()) } else { Ok(kind) }
        });
        match kind {
            // Cargo marks its `target` folder so.
            Ok(kind) if kind.is_dir() && path.join("CACHEDIR.TAG").exists() => {}
            Ok(kind) if kind.is_dir() => walk(&path, open, found),
            _ if Language::of(Path::new(&name)).is_none() => {}
            // Opening a pipe could wait for ever.
            Ok(kind) if !kind.is_file() => {
                found.push(Err(problem("this is not a regular file").in_file(path)));
            }
            _ => found.push(Ok(Found { path, in_folder: true })),
        }
    }
    open.pop();
}
