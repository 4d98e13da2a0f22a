//! Treiber's stack. It has a file of its own, as it would in a crate, and names nothing of litmus.

litmus::litmus! {
    #[subject(path = "examples/structures/treiber_stack/stack.rs")]
    mod stack;

    test pops_differ {
        shared s: stack::Stack<u32> = stack::Stack::new();

        thread a { s.push(1); let x = s.pop(); }
        thread b { s.push(2); let y = s.pop(); }

        forbid x == y;
        linearizable s as Vec<u32>;
    }

    /// Two pops can read the same head, and then both return its value.
    #[should_panic(expected = "`forbid x == y` fails")]
    test pops_by_store {
        shared s: stack::Stack<u32, true> = stack::Stack::new();

        thread a { s.push(1); let x = s.pop(); }
        thread b { s.push(2); let y = s.pop(); }

        forbid x == y;
        linearizable s as Vec<u32>;
    }
}
