litmus::litmus! {
    #[subject]
    mod counter {
        pub static mut CALLS: u32 = 0;
    }

    test counts {
        thread a { unsafe { counter::CALLS += 1 }; }
    }
}

fn main() {}
