//! The language of `litmus!`, from text to a program.

mod files;
mod integers;
mod limits;
mod lowering;
mod mistakes;
mod mutations;
#[path = "../support/random.rs"]
mod random;

/// A test with some shared state of each kind, one thread and one claim.
fn with_body(body: &str, claim: &str) -> String {
    format!(
        "test t {{
            shared x: AtomicU32 = 0;
            shared flag: AtomicBool = false;
            shared data: Cell<u32> = 0;
            shared slots: [AtomicU32; 2] = [0, 0];
            thread main {{ {body} }}
            {claim};
        }}"
    )
}
