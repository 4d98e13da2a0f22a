//! Classic concurrent data structures, each with a broken twin that the exact engine catches.
//!
//! `cargo test --example structures` checks them all. In each, a `const` parameter switches one
//! realistic slip on. To read what a slip prints, add a twin's name and `-- --nocapture`.

mod arc;
mod array_lock;
mod bounded_queue;
mod butterfly_barrier;
mod chase_lev_deque;
mod combining_tree_barrier;
mod dekker;
mod michael_scott_queue;
mod peterson;
mod semaphore;
mod sense_reversing_barrier;
mod seqlock;
mod spsc_ring;
mod test_and_set_lock;
mod test_and_test_and_set_lock;
mod ticket_lock;
mod treiber_stack;

fn main() {
    println!("These are tests: run `cargo test --example structures`.");
}
