//! A file with one line: how far a search has come, or the execution that failed it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::announce;
use super::script::{heading, parse_heading};
use crate::exact::engine::op::{Site, fingerprint};

const POSITION: &str = "litmus position ";
const FAILURE: &str = "litmus failure ";

pub(super) struct Checkpoint {
    path: PathBuf,
    site: Site,
    /// What the file held at the start, if that was this model's.
    line: String,
    /// False if it belongs to something else, and must be left as it is.
    is_ours: bool,
}

impl Checkpoint {
    pub(super) fn open(path: &Path, site: Site) -> Self {
        let text = match fs::read(path) {
            Ok(bytes) => {
                String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').trim().to_owned()
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            Err(error) => panic!("cannot read the checkpoint file {}: {error}", path.display()),
        };
        let rest = text.strip_prefix(POSITION).or(text.strip_prefix(FAILURE));
        assert!(
            rest.is_some() || text.is_empty(),
            "{} is not a checkpoint of litmus: remove it, or name another file",
            path.display()
        );
        let model =
            rest.and_then(|rest| parse_heading(rest.split(':').next()?)).map(|(model, _)| model);
        let is_ours = text.is_empty() || model == Some(fingerprint(site));
        if !is_ours {
            announce(&format!(
                "{} is the checkpoint of another model, so this one runs without",
                path.display()
            ));
        }
        Self {
            path: path.to_owned(),
            site,
            line: if is_ours { text } else { String::new() },
            is_ours,
        }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn failure(&self) -> Option<&str> {
        self.line.strip_prefix(FAILURE)
    }

    pub(super) fn position(&self) -> Option<(u64, BTreeSet<u32>)> {
        let (heading, ticket) = self.line.strip_prefix(POSITION)?.split_once(':')?;
        Some((ticket.parse().ok()?, parse_heading(heading)?.1))
    }

    pub(super) fn save_position(&self, ticket: u64, contended: &BTreeSet<u32>) {
        self.save(&format!("{POSITION}{}:{ticket}\n", heading(self.site, contended)));
    }

    pub(super) fn save_failure(&self, script: &str) {
        self.save(&format!("{FAILURE}{script}\n"));
    }

    fn save(&self, line: &str) {
        let mut draft = self.path.clone().into_os_string();
        draft.push(format!(".{}-{:x}", std::process::id(), fingerprint(self.site)));
        if self.is_ours
            && let Err(error) =
                fs::write(&draft, line).and_then(|()| fs::rename(&draft, &self.path))
        {
            announce(&format!("cannot write the checkpoint file {}: {error}", self.path.display()));
        }
    }

    /// The search is over, and the next one starts from the beginning.
    pub(super) fn remove(&self) {
        if self.is_ours {
            let _ = fs::remove_file(&self.path);
        }
    }
}
