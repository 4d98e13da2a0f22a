litmus::litmus! {
    test names_no_value {
        shared stack: Mutex<u32> = Mutex::new(0);
        thread a {}
        linearizable stak as Vec<u32>;
    }

    test lacks_a_specification {
        shared stack: Mutex<u32> = Mutex::new(0);
        thread a {}
        linearizable stack;
    }

    test hides_a_call {
        shared stack: Mutex<u32> = Mutex::new(0);
        thread a { let alias = stack; }
        linearizable stack as Vec<u32>;
    }
}

fn main() {}
