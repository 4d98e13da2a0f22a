//! Which tests an engine cannot run. The macro asks, and asks again at test time if it did not
//! yet know what the `rust` model allows.

use crate::check::{Completion, Cut, Findings};
use crate::program::{Code, Fence, Op, Operand};
use crate::test::{Hazard, Test};

/// loom's limit, the thread that starts the others included.
pub const LOOM_THREADS: usize = 5;

/// Whether a test uses an operation that Rust lacks.
pub fn is_for_hardware(test: &Test) -> bool {
    test.program.instructions().any(|instruction| match instruction.op {
        Op::Fence(fence) => !matches!(fence, Fence::Language(_)),
        Op::DoubleCompareExchange { .. } | Op::LoadLinked { .. } | Op::StoreConditional { .. } => {
            true
        }
        _ => false,
    })
}

/// Why an engine does not run a test. `rust` is what that model allows, if it is known.
pub fn obstacle(engine: &str, test: &Test, rust: Option<&Findings>) -> Option<&'static str> {
    let threads = &test.program.threads;
    let has = |hazard| rust.is_some_and(|findings| findings.has(hazard));
    let cut = match rust.map(|findings| findings.completion) {
        Some(Completion::Cut(cut)) => Some(cut),
        _ => None,
    };
    let is_unsettled = !matches!(cut, None | Some(Cut::Loop(..)));
    // Of two threads alone, one spins only while the other works, or else they hang.
    let spinners = || threads.iter().filter(|thread| spins(&thread.code)).count();
    Some(match engine {
        _ if is_for_hardware(test) => "Rust has no hardware-only operations",
        "loom" if threads.len() > LOOM_THREADS => "loom runs at most five threads",
        "loom" if threads.len() > 2 && spinners() > 1 => "loom cannot run two spinning threads",
        "loom" if has(Hazard::Hang) && !test.judges().contains(&"loom") => "the test can hang",
        // loom could stop such a thread only at an access.
        "loom" if matches!(cut, Some(Cut::LocalSteps(_))) => "a thread computes for too long",
        "native" if has(Hazard::Hang) => "the test can hang",
        "native" if has(Hazard::Race) => "the test has a data race",
        "native" if is_unsettled => "the search was cut short, so the test may race or hang",
        _ => return None,
    })
}

/// Whether some loop may wait for another thread. One that retries a compare-exchange from the
/// value that it last saw does not.
fn spins(code: &Code) -> bool {
    let instructions = &code.instructions;
    instructions.iter().enumerate().any(|(at, instruction)| {
        let Some(head) = instruction.op.target().filter(|&head| head as usize <= at) else {
            return false;
        };
        let mut body = instructions[head as usize..at].iter().map(|instruction| &instruction.op);
        let retries = |op: &Op| matches!(op, Op::CompareExchange { expected: Operand::Reg(_), .. });
        body.next() == Some(&Op::Loop { counted: false })
            && body.clone().any(Op::may_read)
            && !body.any(retries)
    })
}
