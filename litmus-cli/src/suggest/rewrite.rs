//! Saves a new text in a file's place: all of it or none, and as the file was saved.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use litmus_core::Diagnostic;
use litmus_core::text::{self, Document};

use super::choices::{Edit, apply};
use crate::input::problem;

/// `old` is what the file held when it was read.
pub fn rewrite(path: &Path, old: &Document, new: &Document) -> Result<(), Diagnostic> {
    let refuse = |why: &str| problem(format!("the file is left as it was: {why}")).in_file(path);
    if !path.is_file() {
        return Err(refuse("it is not a regular file"));
    }
    if Document::read(path)? != *old {
        return Err(refuse("it has changed since it was read"));
    }
    let bytes = new.encode(&new.text).map_err(|error| error.in_file(path))?;
    replace(path, &bytes).map_err(|error| refuse(&text::cause(&error).to_string()))
}

/// A line that stays keeps its ending, and a new one ends as the one after it does.
pub fn edited(document: &Document, edits: &[Edit]) -> Document {
    let Document { text, line_ends, .. } = document;
    let old: Vec<(usize, &str)> =
        text.match_indices('\n').map(|(at, _)| at).zip(line_ends.iter().copied()).collect();
    let stays = |(at, _): &&(usize, &str)| !edits.iter().any(|(range, _)| range.contains(at));
    let mut ends: Vec<(usize, &str)> = old.iter().filter(stays).copied().collect();
    for (range, new) in edits {
        let next = old.iter().find(|(at, _)| *at >= range.start).or(old.last());
        let end = next.map_or("\n", |&(_, end)| end);
        ends.extend(new.matches('\n').map(|_| (range.start, end)));
    }
    ends.sort_by_key(|&(at, _)| at);
    let line_ends = ends.into_iter().map(|(_, end)| end).collect();
    Document { text: apply(text, 0..text.len(), edits), line_ends, ..*document }
}

/// A link stays a link, and the permissions stay too.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path.canonicalize()?;
    let permissions = fs::metadata(&path)?.permissions();
    if permissions.readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(bytes)?;
    file.as_file().set_permissions(permissions)?;
    file.as_file().sync_all()?;
    file.persist(&path).map(drop).map_err(|error| error.error)
}
