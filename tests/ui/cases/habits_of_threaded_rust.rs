litmus::litmus! {
    static mut DATA: u32 = 0;
    pub test visible {}
    #[test]
    fn plain() {}

    test items {
        shared lock: Mutex<u32> = 0;
        std::thread::spawn(|| {});
    }
}

fn main() {}
