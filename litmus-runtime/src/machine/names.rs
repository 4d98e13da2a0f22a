//! A program's threads, locations and accesses, in the words of its test.

use litmus_core::interpreter::Request;
use litmus_core::program::{Loc, Order, Pc, Program, UpdateOp};
use litmus_core::report::describe_fence;
use litmus_core::value::{Shape, Word};

/// Up to this many locations, a picture of memory has them all.
const FEW_LOCATIONS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Names<'p>(pub &'p Program);

impl<'p> Names<'p> {
    pub fn thread(self, thread: usize) -> &'p str {
        &self.0.threads[thread].name
    }

    pub fn location(self, loc: Loc) -> &'p str {
        &self.0.locations[loc.index()].name
    }

    /// The line of an instruction in its source file.
    pub fn line(self, thread: usize, pc: Pc) -> u32 {
        self.0.threads[thread].code.instructions[pc as usize].span.start.line
    }

    pub fn value(self, loc: Loc, word: Word) -> String {
        let ty = self.0.locations[loc.index()].ty;
        let untyped = self.0.columns.iter().any(|column| matches!(column.shape, Shape::Untyped(_)));
        let shape = if untyped { Shape::Untyped(ty) } else { Shape::Scalar(ty) };
        shape.decode(&[word], &|word| self.0.pointee(word)).to_string()
    }

    /// `x = 1`.
    pub fn pair(self, loc: Loc, word: Word) -> String {
        format!("{} = {}", self.location(loc), self.value(loc, word))
    }

    /// One part of a picture of the machine.
    pub fn part(self, name: &str, items: impl IntoIterator<Item = String>) -> (String, String) {
        (name.to_owned(), items.into_iter().collect::<Vec<_>>().join(", "))
    }

    /// A part that belongs to one processor.
    pub fn part_of(
        self,
        thread: usize,
        name: &str,
        items: impl IntoIterator<Item = String>,
    ) -> (String, String) {
        self.part(&format!("{} {name}", self.thread(thread)), items)
    }

    /// A large memory shows only what differs from the start.
    pub fn memory(self, words: &[Word]) -> (String, String) {
        let is_small = words.len() <= FEW_LOCATIONS;
        let shown = (0..)
            .map(Loc)
            .zip(words)
            .filter(|&(loc, &word)| is_small || word != self.0.locations[loc.index()].initial);
        let rest = (!is_small).then(|| "all else as declared".to_owned());
        self.part("memory", shown.map(|(loc, &word)| self.pair(loc, word)).chain(rest))
    }

    /// `x.store(1)`, with its ordering if the machine sees one that asks for something.
    pub fn call(self, request: Request) -> String {
        let call = |loc: Loc, method: &str, words: &[Word], order: Order| {
            let mut arguments: Vec<_> = words.iter().map(|&word| self.value(loc, word)).collect();
            arguments.extend((order > Order::Relaxed).then(|| format!("{order:?}")));
            format!("{}.{method}({})", self.location(loc), arguments.join(", "))
        };
        let pick = |loc: Loc, of_atomic, of_cell| {
            if self.0.locations[loc.index()].atomic { of_atomic } else { of_cell }
        };
        match request {
            Request::Load { loc, mode } => call(loc, pick(loc, "load", "get"), &[], mode.order),
            Request::Store { loc, value, mode } => {
                call(loc, pick(loc, "store", "set"), &[value], mode.order)
            }
            Request::Update { loc, op: UpdateOp::Swap, operand, read, .. } => {
                call(loc, "swap", &[operand], read.order)
            }
            Request::Update { loc, op, operand, read, .. } => {
                call(loc, &format!("fetch_{op:?}").to_lowercase(), &[operand], read.order)
            }
            Request::CompareExchange { loc, expected, new, weak, read, .. } => {
                let method = if weak { "compare_exchange_weak" } else { "compare_exchange" };
                call(loc, method, &[expected, new], read.order)
            }
            Request::LoadLinked { loc, mode } => call(loc, "load_linked", &[], mode.order),
            Request::StoreConditional { loc, value, mode } => {
                call(loc, "store_conditional", &[value], mode.order)
            }
            Request::DoubleCompareExchange { parts, .. } => {
                let [a, b] = parts.map(|(loc, old, new)| {
                    let [old, new] = [old, new].map(|word| self.value(loc, word));
                    format!("({}, {old}, {new})", self.location(loc))
                });
                format!("dcas({a}, {b})")
            }
            Request::Fence(fence) => describe_fence(fence),
        }
    }
}
