//! The locations of a test, and the size at which each is accessed.
//!
//! A location holds its value sign-extended from that size. Unsigned order survives the extension,
//! so one representation serves signed and unsigned instructions alike.

use super::emit::{signed, unsigned};
use super::scanner::{Result, shorten, unsupported};
use super::state::Constant;
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Loc, Location};
use crate::value::{Scalar, Word};

const MAX_LOCATIONS: usize = 1024;

#[derive(Default)]
pub(super) struct Memory<'a> {
    cells: Vec<Cell<'a>>,
}

/// One location, or one element of an array.
#[derive(Clone, Default)]
struct Cell<'a> {
    name: &'a str,
    /// The index, in an array.
    element: Option<u32>,
    declared: Option<Scalar>,
    initial: Option<Word>,
    /// The bytes that each access takes, and where that was first seen.
    size: Option<(u32, Span)>,
}

impl<'a> Memory<'a> {
    /// How many bytes past its start an address still belongs to a location.
    pub const REACH: Word = 1024;

    pub fn find(&self, name: &str) -> Option<Loc> {
        self.cells.iter().position(|cell| cell.name == name).map(|index| Loc(index as u32))
    }

    /// The location of this name, which naming it creates.
    pub fn named(&mut self, name: &'a str, span: Span) -> Result<Loc> {
        match self.find(name) {
            Some(loc) => Ok(loc),
            None => self.push(Cell { name, ..Cell::default() }, span),
        }
    }

    fn push(&mut self, cell: Cell<'a>, span: Span) -> Result<Loc> {
        if self.cells.len() == MAX_LOCATIONS {
            let message = format!("this test is over the limit of {MAX_LOCATIONS} locations");
            return Err(Diagnostic::new(span, message));
        }
        self.cells.push(cell);
        Ok(Loc(self.cells.len() as u32 - 1))
    }

    pub fn declare_array(&mut self, name: &'a str, ty: Scalar, len: u32, span: Span) -> Result<()> {
        if self.find(name).is_some() {
            return Err(Diagnostic::new(span, format!("`{}` is declared twice", shorten(name))));
        }
        let cell = Cell { name, declared: Some(ty), ..Cell::default() };
        let size = Some((ty.bits() / 8, span));
        (0..len).try_for_each(|index| {
            self.push(Cell { element: Some(index), size, ..cell }, span).map(drop)
        })
    }

    /// The length of the array that starts at `first`, if it is one.
    pub fn array_len(&self, first: Loc) -> Option<u32> {
        let cells = &self.cells[first.index()..];
        cells[0].element?;
        Some(cells.iter().take_while(|cell| cell.name == cells[0].name).count() as u32)
    }

    /// Gives a location its type, its first value, or both.
    pub fn initialise(
        &mut self,
        name: &'a str,
        ty: Option<Scalar>,
        values: &[Constant<'a>],
        span: Span,
    ) -> Result<()> {
        let first = self.named(name, span)?;
        self.check_length(first, values.len(), span)?;
        self.declare(first, ty);
        for (index, &value) in values.iter().enumerate() {
            let word = self.word(value, span)?;
            if self.cells[first.index() + index].initial.replace(word).is_some_and(|w| w != word) {
                let message = format!("`{}` already has another value", shorten(name));
                return Err(Diagnostic::new(span, message));
            }
        }
        Ok(())
    }

    /// Gives a location a type, unless it has one.
    pub fn declare(&mut self, loc: Loc, ty: Option<Scalar>) {
        let declared = &mut self.cells[loc.index()].declared;
        *declared = declared.or(ty);
    }

    fn check_length(&self, first: Loc, values: usize, span: Span) -> Result<()> {
        let len = self.array_len(first).unwrap_or(1) as usize;
        if values == 0 || values == len {
            return Ok(());
        }
        let name = shorten(self.cells[first.index()].name);
        Err(Diagnostic::new(span, format!("`{name}` takes {len} of these values, not {values}")))
    }

    pub fn word(&mut self, constant: Constant<'a>, span: Span) -> Result<Word> {
        match constant {
            Constant::Number(word) => Ok(word),
            Constant::Address(name, offset) => Ok(self.named(name, span)?.address() + offset),
        }
    }

    /// The location that a word points into, and how far.
    pub fn locate(&self, word: Word) -> Option<(Loc, Word)> {
        let offset = word % Self::REACH;
        Loc::at(word - offset, self.cells.len()).map(|loc| (loc, offset))
    }

    /// The location that an access of `size` bytes at a known address takes whole.
    pub fn access(&mut self, address: Word, size: u32, span: Span) -> Result<Loc> {
        let Some((first, offset)) = self.locate(address) else {
            let message =
                format!("this accesses address {}, which is no location's", address as i64);
            return Err(Diagnostic::new(span, message)
                .with_help("give the register a location in the initial state"));
        };
        let cell = &self.cells[first.index()];
        let (name, (usual, since)) = (cell.name, cell.size.unwrap_or((size, span)));
        let index = offset as u32 / size;
        let problem = if usual != size {
            format!("`{name}` has {usual} bytes on line {}, and {size} here", since.start.line)
        } else if !offset.is_multiple_of(size.into()) || index >= self.array_len(first).unwrap_or(1)
        {
            format!("this takes {size} bytes at `{name}+{offset}`")
        } else {
            let loc = Loc(first.0 + index);
            self.cells[loc.index()].size = Some((usual, since));
            return Ok(loc);
        };
        Err(unsupported(span, &format!("mixed-size or out-of-bounds accesses: {problem}")))
    }

    /// Sizes the locations that only computed addresses reach. `sizes` are those accesses'.
    pub fn settle(&mut self, sizes: &[u32]) {
        let Some(&first) = sizes.first() else { return };
        let uniform = sizes.iter().all(|&size| size == first);
        for index in 0..self.cells.len() {
            let Cell { declared, initial, size, .. } = self.cells[index];
            let pointer = initial.is_some_and(|word| self.locate(word).is_some());
            let guess = match declared {
                _ if uniform => first,
                Some(ty) => ty.bits() / 8,
                None if pointer => 8,
                None => 4,
            };
            self.cells[index].size = size.or(Some((guess, Span::default())));
        }
    }

    /// The addresses that a computed access of `size` bytes must change, and into what: an
    /// element's into that of its own location, and that of a location of another size into 0, so
    /// that the access faults.
    pub fn redirections(&self, size: u32) -> impl Iterator<Item = (Word, Word)> {
        self.cells.iter().zip(0..).filter_map(move |(cell, index)| {
            let fits = cell.size.is_none_or(|(usual, _)| usual == size);
            match cell.element.unwrap_or(0) {
                0 => (!fits).then_some((Loc(index).address(), 0)),
                element => fits.then(|| {
                    let start = Loc(index - element).address();
                    (start + Word::from(element * size), Loc(index).address())
                }),
            }
        })
    }

    /// Makes every location an `int`, as far as its size goes.
    pub fn narrow_to_int(&mut self) {
        for cell in &mut self.cells {
            cell.declared = cell.declared.filter(|ty| ty.bits() <= 32);
        }
    }

    /// The type that a location's final value is shown at. As in herd, the default is `int`.
    pub fn shown_type(&self, loc: Loc) -> Scalar {
        let cell = &self.cells[loc.index()];
        let ty = cell.declared.unwrap_or(Scalar::I32);
        match cell.size {
            Some((size, _)) if size < ty.bits() / 8 => unsigned(size),
            _ => ty,
        }
    }

    /// `atomic` says which locations some atomic access may reach.
    pub fn locations(&self, atomic: impl Fn(Loc) -> bool) -> Result<Vec<Location>> {
        let location = |(cell, index): (&Cell<'_>, u32)| {
            let initial = cell.initial.unwrap_or(0);
            let (size, span) = cell.size.unwrap_or((8, Span::default()));
            let narrow = size < cell.declared.map_or(4, |ty| ty.bits() / 8);
            if narrow && unsigned(size).wrap(initial) != initial {
                let problem = format!("this takes only {size} bytes of `{}`", cell.name);
                return Err(unsupported(span, &format!("mixed-size accesses: {problem}")));
            }
            let name = match cell.element {
                Some(element) => format!("{}[{element}]", cell.name),
                None => cell.name.to_owned(),
            };
            let ty = signed(size);
            Ok(Location { name, ty, atomic: atomic(Loc(index)), initial: ty.wrap(initial) })
        };
        self.cells.iter().zip(0..).map(location).collect()
    }
}
