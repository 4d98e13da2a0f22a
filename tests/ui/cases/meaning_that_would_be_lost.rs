litmus::litmus! {
    use std::sync::atomic::compiler_fence as fence;

    test example {
        shared race: AtomicBool = false;
        fn limit() -> usize { 2 }
        const N: usize = limit();
        thread writer {
            fence(SeqCst);
            let list = [#[cfg(unix)] 1, 2];
            let all = None::<u8>.unwrap_or(!0);
            assert!(true, "{race:?}");
        }
        forbid race;
    }
}

fn main() {}
