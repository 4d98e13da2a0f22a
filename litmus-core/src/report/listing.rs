//! One execution in words: what each thread did, and which write each read saw.

use std::fmt;

use super::align;
use crate::check::Witness;
use crate::execution::{Action, EventId, Execution, Link};
use crate::interpreter::Halt;
use crate::program::{
    Accesses, Architecture, Domain, Fence, Loc, Marks, Mode, Op, Order, Pc, Program, ThreadId,
    UpdateOp,
};
use crate::value::{Shape, Word};

/// A thread with more lines than this loses its middle, but for the accesses of a race.
const THREAD_LINES: usize = 40;

/// Prints a witness. An update is one line.
pub struct Listing<'a> {
    witness: &'a Witness,
    /// The line of each event, from 1, or 0 for an initial write.
    numbers: Vec<usize>,
}

impl<'a> Listing<'a> {
    pub fn new(witness: &'a Witness) -> Self {
        let Witness { program, execution, .. } = witness;
        let mut numbers = vec![0; execution.events.len()];
        let mut number = 0;
        for thread in (0..program.threads.len() as u16).map(ThreadId) {
            for (id, _) in execution.iter().filter(|(_, event)| event.thread == Some(thread)) {
                number += usize::from(!is_second_half(program, execution, id));
                numbers[id.index()] = number;
            }
        }
        Self { witness, numbers }
    }

    /// `#3` of the listing.
    pub fn number(&self, event: EventId) -> usize {
        self.numbers[event.index()]
    }

    /// `data.set(1) in thread writer, line 5`.
    pub fn mention(&self, id: EventId) -> String {
        let Witness { program, execution, .. } = self.witness;
        let event = execution.event(id);
        let shown = execution
            .update_read(id)
            .filter(|_| is_second_half(program, execution, id))
            .unwrap_or(id);
        let what = describe_event(program, execution, shown);
        match event.thread {
            Some(thread) => format!(
                "{what} in thread {}, {}",
                program.threads[thread.index()].name,
                self.line(thread, event.pc)
            ),
            None => what,
        }
    }

    pub fn line(&self, thread: ThreadId, pc: Pc) -> String {
        format!(
            "line {}",
            self.witness.program.threads[thread.index()].code.instructions[pc as usize]
                .span
                .start
                .line
        )
    }

    fn name(&self, write: EventId) -> String {
        match self.number(write) {
            0 => "the initial value".to_owned(),
            number => format!("#{number}"),
        }
    }

    fn remark(&self, id: EventId) -> String {
        let Witness { execution, race, .. } = self.witness;
        let mut remarks = Vec::new();
        if let (Action::Read(loc, _), Some(source)) =
            (execution.event(id).action, execution.event(id).reads_from)
        {
            let order = &execution.coherence[loc.index()];
            let next = order.iter().skip_while(|&&write| write != source).nth(1);
            // The thread's own later write is nothing that it missed.
            remarks.push(
                match next
                    .filter(|&&next| execution.event(next).thread != execution.event(id).thread)
                {
                    Some(&next) => format!("saw {}, not {}", self.name(source), self.name(next)),
                    None => format!("saw {}", self.name(source)),
                },
            );
        }
        for (own, other) in race.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            if self.number(own) == self.number(id) {
                remarks.push(format!("races with {}", self.name(other)));
            }
        }
        remarks.join("; ")
    }

    fn rows(&self, thread: ThreadId) -> Vec<Vec<String>> {
        let Witness { program, execution, halts, race, .. } = self.witness;
        let own = execution.iter().filter(|&(id, event)| {
            event.thread == Some(thread) && !is_second_half(program, execution, id)
        });
        let own: Vec<_> = own.collect();
        let mut rows = Vec::new();
        let mut skipping = false;
        for (at, &(id, event)) in own.iter().enumerate() {
            let races = race.is_some_and(|(a, b)| {
                [a, b].iter().any(|&racer| self.number(racer) == self.number(id))
            });
            let shown = races || at < THREAD_LINES / 2 || at + THREAD_LINES / 2 >= own.len();
            if shown {
                let what = describe_event(program, execution, id);
                rows.push(vec![
                    format!("#{}", self.number(id)),
                    self.line(thread, event.pc),
                    what,
                    self.remark(id),
                ]);
            } else if !skipping {
                rows.push(vec!["...".to_owned()]);
            }
            skipping = !shown;
        }
        let (pc, what) = match halts.get(thread.index()) {
            Some(&Halt::Waiting { head }) => (head, "waits here".to_owned()),
            Some(&Halt::Panicked { pc, .. }) => (pc, "panics".to_owned()),
            Some(&(Halt::LoopBound { head: pc } | Halt::LocalSteps { pc })) => {
                (pc, "is followed no further".to_owned())
            }
            Some(Halt::Done | Halt::TooManyEvents) | None => return rows,
        };
        rows.push(vec![String::new(), self.line(thread, pc), what]);
        rows
    }
}

impl fmt::Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Witness { program, execution, .. } = self.witness;
        let threads: Vec<_> =
            (0..program.threads.len() as u16).map(|thread| self.rows(ThreadId(thread))).collect();
        let text = align(&threads.concat(), "    ", 0..1);
        let mut lines = text.lines();
        for (thread, rows) in program.threads.iter().zip(&threads) {
            writeln!(f, "  thread {}", thread.name)?;
            lines.by_ref().take(rows.len()).try_for_each(|line| writeln!(f, "{line}"))?;
        }
        for (location, order) in program.locations.iter().zip(&execution.coherence) {
            let thread = |write: &EventId| execution.event(*write).thread;
            if order.iter().skip(2).any(|write| thread(write) != thread(&order[1])) {
                let mut writes: Vec<String> =
                    order[1..].iter().map(|&write| self.name(write)).collect();
                if writes.len() > THREAD_LINES {
                    writes.splice(
                        THREAD_LINES / 2..writes.len() - THREAD_LINES / 2,
                        ["...".to_owned()],
                    );
                }
                writeln!(f, "  {} is written in the order {}", location.name, writes.join(", "))?;
            }
        }
        Ok(())
    }
}

fn op_of<'p>(program: &'p Program, execution: &Execution, id: EventId) -> Option<&'p Op> {
    let event = execution.event(id);
    Some(&program.threads[event.thread?.index()].code.instructions[event.pc as usize].op)
}

/// Whether an event is the write of an update, which is shown with its read.
fn is_second_half(program: &Program, execution: &Execution, id: EventId) -> bool {
    matches!(execution.event(id).action, Action::Write(..))
        && matches!(
            op_of(program, execution, id),
            Some(Op::Update { .. } | Op::CompareExchange { .. })
        )
}

/// `x.load(Acquire) -> 1`. The read of an update stands for both halves.
pub fn describe_event(program: &Program, execution: &Execution, id: EventId) -> String {
    let event = execution.event(id);
    let (loc, mode) = match event.action {
        Action::Fence(fence) => return describe_fence(fence),
        Action::Read(loc, mode) | Action::Write(loc, mode) => (loc, mode),
    };
    let (name, value) = (&program.locations[loc.index()].name, show(program, loc, event.value));
    let rmw = execution.links.iter().find(|&&(link, read, _)| link == Link::Rmw && read == id);
    let written = rmw.map(|&(_, _, write)| execution.event(write));
    let op = op_of(program, execution, id);
    let mode = match written.map(|write| write.action) {
        // A store-conditional has a line of its own.
        _ if matches!(op, Some(Op::LoadLinked { .. })) => mode,
        Some(Action::Write(_, write)) => Mode { marks: mode.marks | write.marks, ..mode },
        _ => mode,
    };
    let ordering = describe_mode(mode);
    let arguments =
        if ordering.is_empty() { value.clone() } else { format!("{value}, {ordering}") };
    let is_cell = program.architecture == Architecture::Language && mode == Mode::PLAIN;
    let wrote = written.map(|write| format!(", writes {}", show(program, loc, write.value)));
    match (op, event.action) {
        (None, _) => format!("{name} = {value}"),
        (Some(Op::DoubleCompareExchange { .. }), Action::Read(..)) => {
            format!("dcas reads {name} -> {value}")
        }
        (Some(Op::DoubleCompareExchange { .. }), _) => format!("dcas writes {name} = {value}"),
        (Some(Op::StoreConditional { .. }), _) => format!("{name}.store_conditional({arguments})"),
        (_, Action::Write(..)) if is_cell => format!("{name}.set({value})"),
        (_, Action::Write(..)) => format!("{name}.store({arguments})"),
        (Some(Op::LoadLinked { .. }), _) => format!("{name}.load_linked({ordering}) -> {value}"),
        (Some(&Op::Update { op, .. }), _) => {
            format!("{name}.{}({ordering}) -> {value}{}", method(op), wrote.unwrap_or_default())
        }
        (Some(&Op::CompareExchange { weak, .. }), _) => {
            let weak = if weak { "_weak" } else { "" };
            format!(
                "{name}.compare_exchange{weak}({ordering}) -> {value}{}",
                wrote.as_deref().unwrap_or(", fails")
            )
        }
        _ if is_cell => format!("{name}.get() -> {value}"),
        _ => format!("{name}.load({ordering}) -> {value}"),
    }
}

fn show(program: &Program, loc: Loc, word: Word) -> String {
    let ty = program.locations[loc.index()].ty;
    let untyped = program.columns.iter().any(|column| matches!(column.shape, Shape::Untyped(_)));
    let shape = if untyped { Shape::Untyped(ty) } else { Shape::Scalar(ty) };
    shape.decode(&[word], &|word| program.pointee(word)).to_string()
}

fn method(op: UpdateOp) -> String {
    match op {
        UpdateOp::Swap => "swap".to_owned(),
        _ => format!("fetch_{op:?}").to_lowercase(),
    }
}

fn describe_mode(mode: Mode) -> String {
    if mode.order != Order::Plain {
        return format!("{:?}", mode.order);
    }
    let names = [
        (Marks::ACQUIRE, "acquire"),
        (Marks::ACQUIRE_PC, "acquire-pc"),
        (Marks::RELEASE, "release"),
        (Marks::AMO, "atomic"),
    ];
    let marked = names.into_iter().filter(|&(mark, _)| mode.marks.contains(mark));
    marked.map(|(_, name)| name).collect::<Vec<_>>().join(" ")
}

/// As Rust or the machine's assembler writes it.
pub fn describe_fence(fence: Fence) -> String {
    let letters = |accesses| match accesses {
        Accesses::Reads => "r",
        Accesses::Writes => "w",
        Accesses::All => "rw",
    };
    let option = |domain, accesses| {
        let domain = match domain {
            Domain::NonShareable => "nsh",
            Domain::Inner => "ish",
            Domain::Outer => "osh",
            Domain::System => "",
        };
        match accesses {
            Accesses::Reads => format!("{domain}ld"),
            Accesses::Writes => format!("{domain}st"),
            Accesses::All if domain.is_empty() => "sy".to_owned(),
            Accesses::All => domain.to_owned(),
        }
    };
    match fence {
        Fence::Language(order) => format!("fence({order:?})"),
        Fence::Dmb(domain, accesses) => format!("dmb {}", option(domain, accesses)),
        Fence::Dsb(domain, accesses) => format!("dsb {}", option(domain, accesses)),
        Fence::Between(before, after) => format!("fence {},{}", letters(before), letters(after)),
        Fence::Tso => "fence.tso".to_owned(),
        Fence::Instruction => "fence.i".to_owned(),
        _ => format!("{fence:?}").to_lowercase(),
    }
}
