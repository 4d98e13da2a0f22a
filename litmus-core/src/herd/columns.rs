//! The final values that a file speaks of, and its propositions as text over them.

use std::fmt::Write;

use super::condition::{Mention, Proposition};
use super::emit::Emitter;
use super::header::Dialect;
use super::memory::Memory;
use super::scanner::{Result, shorten};
use super::state::{Constant, InitialRegister, Place, Register};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Column, Loc, Reg, Source, ThreadId};
use crate::value::{Scalar, Shape};

pub(super) struct Columns<'a> {
    pub entries: Vec<Entry<'a>>,
    /// How many of them, from the first, are shown. Only the filter names the rest.
    pub shown: usize,
    /// How many words an outcome has.
    pub words: u32,
}

pub(super) struct Entry<'a> {
    pub place: Place<'a>,
    pub name: String,
    ty: Option<Scalar>,
    pub sources: Vec<Source>,
    array: bool,
    /// Where its words start in an outcome.
    pub offset: u32,
}

/// What columns are looked up in.
pub(super) struct Scope<'s, 'a> {
    pub dialect: Dialect,
    pub memory: &'s mut Memory<'a>,
    pub threads: &'s mut [Emitter<'a>],
    pub initial: &'s [InitialRegister<'a>],
    pub warnings: &'s mut Vec<Diagnostic>,
}

impl<'a> Scope<'_, 'a> {
    fn entry(&mut self, &Mention { place, ty, span, .. }: &Mention<'a>) -> Result<Entry<'a>> {
        let mut entry =
            Entry { place, name: String::new(), ty, sources: Vec::new(), array: false, offset: 0 };
        let used = match place {
            Place::Register(number, register) => {
                let index = thread_index(self.threads, number, span)?;
                let thread = &mut self.threads[index];
                let used = thread.is_zero(register) || thread.find(register).is_some();
                entry.sources.push(Source::Register(ThreadId(index as u16), thread.reg(register)));
                thread.span = span;
                thread.end_statement()?;
                let declares = |initial: &&InitialRegister<'_>| {
                    initial.register == register && initial.thread.is_none_or(|n| n == number)
                };
                entry.ty = ty.or(self.initial.iter().find(declares).and_then(|initial| initial.ty));
                entry.name = match register {
                    Register::Numbered(n) => format!("{number}:{}", self.dialect.register_name(n)),
                    Register::Named(name) if self.dialect == Dialect::C => {
                        format!("{number}:{name}")
                    }
                    Register::Named(name) => format!("{number}:%{name}"),
                };
                used
            }
            Place::Memory(name) => {
                let used = self.memory.find(name).is_some();
                let first = self.memory.named(name, span)?;
                self.memory.declare(first, ty);
                let len = self.memory.array_len(first);
                let cells = first.0..first.0 + len.unwrap_or(1);
                entry.sources.extend(cells.map(|index| Source::Memory(Loc(index))));
                (entry.name, entry.array) = (name.to_owned(), len.is_some());
                used
            }
            Place::Element(name, index) => {
                let holds = |&first: &Loc| self.memory.array_len(first).is_some_and(|n| index < n);
                let Some(first) = self.memory.find(name).filter(holds) else {
                    let message = format!("there is no element `{}[{index}]`", shorten(name));
                    return Err(Diagnostic::new(span, message));
                };
                entry.sources.push(Source::Memory(Loc(first.0 + index)));
                entry.name = format!("{name}[{index}]");
                true
            }
        };
        if !used {
            let name = shorten(&entry.name);
            let warning = Diagnostic::new(span, format!("nothing else names `{name}`, so it is 0"));
            let is_register = |thread: &&Emitter<'_>| {
                let register = self.dialect.register(name).map(Register::Numbered);
                thread.find(register.unwrap_or(Register::Named(name))).is_some()
            };
            self.warnings.push(match self.threads.iter().find(is_register) {
                Some(thread) => warning
                    .with_help(format!("give a register its thread: `{}:{name}`", thread.number)),
                None => warning,
            });
        }
        Ok(entry)
    }
}

pub(super) fn thread_index(threads: &[Emitter<'_>], number: u16, span: Span) -> Result<usize> {
    let index = threads.iter().position(|thread| thread.number == number);
    index.ok_or_else(|| Diagnostic::new(span, format!("there is no thread P{number}")))
}

impl<'a> Columns<'a> {
    pub fn new(mentions: &mut Vec<Mention<'a>>, scope: &mut Scope<'_, 'a>) -> Result<Self> {
        mentions.sort_by_key(|mention| (mention.place, mention.in_filter, mention.ty.is_none()));
        mentions.dedup_by_key(|mention| mention.place);
        mentions.sort_by_key(|mention| mention.in_filter);
        let shown = mentions.partition_point(|mention| !mention.in_filter);
        let mut columns = Self { entries: Vec::with_capacity(mentions.len()), shown, words: 0 };
        for mention in mentions {
            let entry = Entry { offset: columns.words, ..scope.entry(mention)? };
            columns.words += entry.sources.len() as u32;
            columns.entries.push(entry);
        }
        Ok(columns)
    }

    /// The registers of a thread that are read at the end.
    pub fn registers(&self, thread: usize) -> impl Iterator<Item = Reg> {
        self.entries.iter().filter_map(move |entry| match entry.sources[0] {
            Source::Register(owner, reg) if owner.index() == thread => Some(reg),
            _ => None,
        })
    }

    /// Gives each location its type, once the sizes of all accesses are known.
    pub fn settle(&mut self, memory: &Memory<'_>) {
        for entry in &mut self.entries {
            if let Source::Memory(loc) = entry.sources[0] {
                entry.ty = Some(memory.shown_type(loc));
            }
        }
    }

    pub fn entry(&self, place: Place<'a>) -> &Entry<'a> {
        let (shown, hidden) = self.entries.split_at(self.shown);
        let find = |entries: &[Entry<'a>]| entries.binary_search_by_key(&place, |one| one.place);
        match find(shown) {
            Ok(index) => &shown[index],
            Err(_) => &hidden[find(hidden).expect("every place of a proposition is a column")],
        }
    }

    /// Writes a proposition as herd prints it. `within` is the operator that it stands under.
    pub fn write(&self, proposition: &Proposition<'a>, within: &str, text: &mut String) {
        let (operator, parts) = match proposition {
            Proposition::Is(place, constants, _) => {
                self.entry(*place).write(text);
                text.push('=');
                return write_constants(constants, self.entry(*place).array, text);
            }
            Proposition::Same(left, right, _) => {
                self.entry(*left).write(text);
                text.push('=');
                return self.entry(*right).write(text);
            }
            Proposition::Not(inner) => {
                text.push_str("not (");
                self.write(inner, "", text);
                return text.push(')');
            }
            Proposition::All(parts) if parts.is_empty() => return text.push_str("true"),
            Proposition::Any(parts) if parts.is_empty() => return text.push_str("false"),
            Proposition::All(parts) => (" /\\ ", &parts[..]),
            Proposition::Any(parts) => (" \\/ ", &parts[..]),
            Proposition::Implies(parts) => (" => ", &parts[..]),
        };
        let bare = ["", operator].contains(&within) || (within, operator) == (" \\/ ", " /\\ ");
        text.push_str(if bare { "" } else { "(" });
        for (index, part) in parts.iter().enumerate() {
            text.push_str(if index == 0 { "" } else { operator });
            self.write(part, operator, text);
        }
        text.push_str(if bare { "" } else { ")" });
    }

    pub fn finish(self) -> Vec<Column> {
        let column = |entry: Entry<'_>| {
            let mut shape = Shape::Untyped(entry.ty());
            if entry.array {
                shape = Shape::Array(Box::new(shape), entry.sources.len());
            }
            Column { name: entry.name, shape, sources: entry.sources }
        };
        self.entries.into_iter().map(column).collect()
    }
}

impl Entry<'_> {
    pub fn ty(&self) -> Scalar {
        self.ty.unwrap_or(Scalar::I32)
    }

    fn write(&self, text: &mut String) {
        match self.place {
            Place::Memory(name) if !self.array => text.extend(["[", name, "]"]),
            _ => text.push_str(&self.name),
        }
    }
}

fn write_constants(constants: &[Constant<'_>], braced: bool, text: &mut String) {
    text.push_str(if braced { "{" } else { "" });
    for (index, constant) in constants.iter().enumerate() {
        text.push_str(if index == 0 { "" } else { "," });
        // Writing to a string cannot fail.
        let _ = match *constant {
            Constant::Number(word) => write!(text, "{}", word as i64),
            Constant::Address(name, 0) => write!(text, "{name}"),
            Constant::Address(name, offset) => write!(text, "{name}+{offset}"),
        };
    }
    text.push_str(if braced { "}" } else { "" });
}
