//! Which models a test is checked under.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use litmus_core::syntax::names::ENGINES;
use litmus_core::test::ModelFile;
use litmus_core::{Diagnostic, Error, Model, Test, herd};

use crate::input::Source;

/// A model to check one test under.
#[derive(Clone)]
pub struct Judge {
    /// What the user called it.
    pub label: String,
    pub model: Model,
    /// The names by which the test's claims speak of it.
    pub names: Vec<String>,
}

enum Request {
    /// With the real path, for a file.
    Known(Judge, Option<PathBuf>),
    /// A name that a test may give a model of its own, and whether one has.
    Local(String, AtomicBool),
}

/// The `--model` options, and the model files that tests name, each compiled once.
pub struct Judges {
    requests: Vec<Request>,
    files: Mutex<HashMap<PathBuf, Result<Model, Error>>>,
}

impl Judges {
    /// `has_rust` says whether there may be tests that name models of their own.
    pub fn new(options: &[PathBuf], has_rust: bool) -> Result<Self, Error> {
        let split = |option: &PathBuf| match option.to_str() {
            Some(list) if !option.exists() => list.split(',').map(PathBuf::from).collect(),
            _ => vec![option.clone()],
        };
        let options: Vec<PathBuf> = options.iter().flat_map(split).collect();
        let mut requests = Vec::new();
        for (index, option) in options.iter().enumerate() {
            if options[..index].contains(option) {
                continue;
            }
            let label = option.to_string_lossy().into_owned();
            let judge = |label, model| Judge { label, model, names: Vec::new() };
            requests.push(match Model::named(&label) {
                Ok(model) => Request::Known(judge(label, model), None),
                Err(_) if label.contains(['.', '/', '\\']) => {
                    let model = Model::from_file(option)?;
                    let namesakes = options.iter().filter(|o| o.file_name() == option.file_name());
                    let label = if namesakes.count() > 1 { label } else { model.name().to_owned() };
                    let model = model.renamed(&label);
                    Request::Known(judge(label, model), option.canonicalize().ok())
                }
                Err(_) if has_rust => Request::Local(label, AtomicBool::new(false)),
                Err(unknown) => return Err(unknown),
            });
        }
        Ok(Self { requests, files: Mutex::default() })
    }

    /// The errors for the names that no test turned out to have.
    pub fn unknown(&self) -> impl Iterator<Item = Error> {
        self.requests.iter().filter_map(|request| match request {
            Request::Local(name, used) if !used.load(Relaxed) => Model::named(name).err(),
            _ => None,
        })
    }

    /// Those that were asked for, or the model of the file's architecture.
    pub fn of_file(&self, file: &herd::File) -> Vec<Judge> {
        if self.requests.is_empty() {
            let model = file.default_model();
            return vec![Judge { label: model.name().to_owned(), model, names: Vec::new() }];
        }
        let known = |request: &Request| match request {
            Request::Known(judge, _) => Some(judge.clone()),
            Request::Local(..) => None,
        };
        self.requests.iter().filter_map(known).collect()
    }

    /// Those that were asked for, or those that the claims name, or `rust`.
    pub fn of_test(&self, test: &Test, source: &Source) -> Result<Vec<Judge>, Error> {
        let mut named = test.judges();
        named.retain(|name| !ENGINES.contains(name));
        let own = |name: &str| test.models.iter().find(|file| file.name == name);
        let by_name = |name: &str| -> Result<Judge, Error> {
            let model =
                own(name).map_or_else(|| Model::named(name), |file| self.load(file, source))?;
            Ok(Judge { label: name.to_owned(), model, names: vec![name.to_owned()] })
        };
        if self.requests.is_empty() && named.is_empty() {
            return Ok(vec![Judge { names: Vec::new(), ..by_name("rust")? }]);
        } else if self.requests.is_empty() {
            return named.into_iter().map(by_name).collect();
        }
        let mut judges = Vec::new();
        for request in &self.requests {
            match request {
                Request::Known(judge, path) => {
                    let is_same = |name: &&str| match own(name) {
                        Some(file) => {
                            path.is_some() && locate(file, source).canonicalize().ok() == *path
                        }
                        None => {
                            path.is_none()
                                && Model::named(name).is_ok_and(|m| m.name() == judge.model.name())
                        }
                    };
                    let names = named.iter().copied().filter(is_same).map(str::to_owned).collect();
                    judges.push(Judge { names, ..judge.clone() });
                }
                Request::Local(name, used) if own(name).is_some() => {
                    used.store(true, Relaxed);
                    let mut judge = by_name(name)?;
                    judge.names.retain(|name| named.contains(&name.as_str()));
                    judges.push(judge);
                }
                Request::Local(..) => {}
            }
        }
        Ok(judges)
    }

    fn load(&self, file: &ModelFile, source: &Source) -> Result<Model, Error> {
        let path = locate(file, source);
        if !path.exists() {
            let message = format!("there is no model file `{}`", file.path.display());
            let help = "the path starts from the folder of the package, or from that of this file";
            return Err(Diagnostic::new(file.span, message).with_help(help).into());
        }
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        let model = files.entry(path).or_insert_with_key(|path| Model::from_file(path)).clone()?;
        Ok(model.renamed(&file.name))
    }
}

/// Looks in the package's folder as the macro does, then beside the file, then in the current folder.
fn locate(file: &ModelFile, source: &Source) -> PathBuf {
    let absolute = std::path::absolute(&source.path).unwrap_or_default();
    let package = absolute.ancestors().skip(1).find(|folder| folder.join("Cargo.toml").is_file());
    let folders = [package, source.path.parent()].into_iter().flatten();
    let found = folders.map(|folder: &Path| folder.join(&file.path)).find(|path| path.exists());
    found.unwrap_or_else(|| file.path.clone())
}
