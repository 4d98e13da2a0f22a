//! Names for threads and objects. Those of objects are read from the source, where it can be found.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;

use litmus_core::program::ThreadId;
use litmus_core::value::Word;

use crate::exact::engine::objects::{Noun, ObjectId};
use crate::exact::engine::op::Site;
use crate::exact::engine::run::Run;

const WIDEST_SOURCE: usize = 100;

pub(super) struct Names<'a> {
    run: &'a Run,
    files: RefCell<HashMap<&'static str, Vec<String>>>,
    objects: RefCell<HashMap<u32, String>>,
    /// Addresses differ between runs, so they are numbered as they appear.
    pointers: RefCell<Vec<Word>>,
}

/// Whether a site lies outside this crate and std.
pub(super) fn is_users(site: Site) -> bool {
    let engine = Path::new(file!()).ancestors().nth(3).unwrap_or(Path::new(file!()));
    let file = Path::new(site.file());
    !file.starts_with(engine) && !file.starts_with("/rustc") && !site.file().contains("rustlib")
}

impl<'a> Names<'a> {
    pub(super) fn new(run: &'a Run) -> Self {
        Self {
            run,
            files: RefCell::default(),
            objects: RefCell::default(),
            pointers: RefCell::default(),
        }
    }

    pub(super) fn thread(&self, id: ThreadId) -> String {
        match self.run.threads.get(id.index()).and_then(|thread| thread.name.as_deref()) {
            Some(name) => name.to_owned(),
            None if id.0 == 0 => "main".to_owned(),
            None => format!("thread {}", id.0),
        }
    }

    pub(super) fn object(&self, id: ObjectId) -> String {
        if let Some(name) = self.objects.borrow().get(&id.0) {
            return name.clone();
        }
        let object = &self.run.objects[id];
        let steps = self.run.threads[..self.run.width].iter().flat_map(|thread| &thread.history);
        let used_as = || {
            steps
                .filter(|step| step.object == id)
                .find_map(|step| receiver(&self.before(step.site)?))
        };
        let declared = object.site.and_then(|site| declared(&self.before(site)?));
        let stem = declared.or_else(used_as).unwrap_or_else(|| {
            match object.noun {
                Noun::Atomic(_) | Noun::Pointer => "atomic",
                Noun::Cell | Noun::RawCell => "cell",
                Noun::Sync(noun) | Noun::Memory(noun) => noun,
                Noun::Hidden => "object",
            }
            .to_owned()
        });
        let stem = if object.noun == Noun::Sync("arc") { format!("Arc({stem})") } else { stem };
        let mut objects = self.objects.borrow_mut();
        let namesakes =
            objects.values().filter(|name| name.split('#').next() == Some(&stem)).count();
        let name = if namesakes == 0 { stem } else { format!("{stem}#{}", namesakes + 1) };
        objects.insert(id.0, name.clone());
        name
    }

    pub(super) fn value(&self, id: ObjectId, word: Word) -> String {
        match self.run.objects[id].noun {
            Noun::Atomic(litmus_core::value::Scalar::Bool) => (word != 0).to_string(),
            Noun::Atomic(ty) if ty.number(word) >= 1 << 32 => format!("{word:#x}"),
            Noun::Atomic(ty) => ty.number(word).to_string(),
            Noun::Pointer if word == 0 => "null".to_owned(),
            Noun::Pointer => {
                let mut pointers = self.pointers.borrow_mut();
                let index = pointers.iter().position(|&known| known == word).unwrap_or_else(|| {
                    pointers.push(word);
                    pointers.len() - 1
                });
                format!("ptr{}", index + 1)
            }
            _ => word.to_string(),
        }
    }

    /// The line at a site, trimmed.
    pub(super) fn source(&self, site: Site) -> Option<String> {
        let line = self.line(site)?;
        let mut text: String = line.trim().chars().take(WIDEST_SOURCE).collect();
        text.extend((text.len() < line.trim().len()).then_some('…'));
        Some(text)
    }

    /// The line at a site, up to its column.
    fn before(&self, site: Site) -> Option<String> {
        Some(self.line(site)?.chars().take(site.column().saturating_sub(1) as usize).collect())
    }

    fn line(&self, site: Site) -> Option<String> {
        let mut files = self.files.borrow_mut();
        let lines = files.entry(site.file()).or_insert_with(|| {
            // Paths start at the workspace's root, and tests run in their package's folder.
            let here = std::env::current_dir().unwrap_or_default();
            let text = here
                .ancestors()
                .find_map(|folder| std::fs::read_to_string(folder.join(site.file())).ok());
            let text = text.filter(|_| is_users(site)).unwrap_or_default();
            text.trim_start_matches('\u{feff}').lines().map(str::to_owned).collect()
        });
        lines.get((site.line() as usize).checked_sub(1)?).cloned()
    }
}

fn last_word(text: &str) -> Option<String> {
    let word = text.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next()?;
    word.starts_with(|c: char| !c.is_numeric())
        .then(|| word.to_owned())
        .filter(|word| word != "self" && !word.starts_with("__"))
}

/// The field or variable that a constructor's value goes to, given the text before the call.
fn declared(before: &str) -> Option<String> {
    let before = before.replace("::", "__").replace("=>", ";").replace("==", ";");
    let mut depth = 0;
    for (at, symbol) in before.char_indices().rev() {
        let rest = before[..at].trim_end();
        match symbol {
            ')' | ']' | '}' => depth += 1,
            '(' | '[' | '{' if depth > 0 => depth -= 1,
            _ if depth > 0 => {}
            ':' => return last_word(rest),
            '=' => {
                let statement = rest.rsplit(['{', '}']).next()?;
                let pattern = statement.rsplit("let ").next()?.rsplit("static ").next()?;
                return last_word(pattern.split(':').next()?.trim_end());
            }
            '{' if rest.ends_with("unsafe") => {}
            // One of a tuple has no name of its own.
            '(' if last_word(rest).is_none() => return None,
            ',' | ';' | '{' => return None,
            _ => {}
        }
    }
    None
}

/// What a method is called on, given the text before its name.
fn receiver(before: &str) -> Option<String> {
    let path = before.strip_suffix('.')?;
    let is_part = |c: char| c.is_alphanumeric() || "_.[]".contains(c);
    let path =
        path.rsplit(|c| !is_part(c)).next()?.trim_start_matches('.').trim_start_matches("self.");
    (path.starts_with(|c: char| c.is_alphabetic() || c == '_') && path != "self")
        .then(|| path.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_come_from_the_text_before_a_call() {
        assert_eq!(declared("    let ready = Arc::new(").as_deref(), Some("ready"));
        assert_eq!(declared("static COUNT: AtomicU32 = ").as_deref(), Some("COUNT"));
        assert_eq!(
            declared("let node = Box::new(Node { value, next: sync::").as_deref(),
            Some("next")
        );
        assert_eq!(declared("let pair = Arc::new((Mutex::new(0), "), None);
        assert_eq!(declared("let a: u32 = 1; let b = f(1, 2).g(").as_deref(), Some("b"));
        assert_eq!(declared("let a = 1; let b: [Slot; 2] = [").as_deref(), Some("b"));
        assert_eq!(declared("let a = Node { value: 1 }; list.push("), None);
        assert_eq!(declared("fn node(locked: bool) -> *mut Node { Box::into_raw("), None);
        assert_eq!(receiver("while !self.slots[i].full.").as_deref(), Some("slots[i].full"));
        assert_eq!(receiver("    ."), None);
    }
}
