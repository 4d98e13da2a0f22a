//! Any bytes are a cat model or an error, and a model can judge a test.
#![no_main]

use std::sync::LazyLock;

use litmus_core::{Limits, Model, Test, text};

static TEST: LazyLock<Test> = LazyLock::new(|| {
    let source = "test small {
        shared x: AtomicU32 = 0;
        thread a { x.store(1, Release); fence(SeqCst); }
        thread b { let seen = x.fetch_add(1, Acquire); }
        allow seen == 1;
    }";
    litmus_core::parse(source).expect("the test is well formed")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::decode(bytes) else { return };
    if let Ok(model) = Model::from_source("fuzzed", &text) {
        let mut limits = Limits::default();
        limits.steps = 500;
        let _ = TEST.check_with(&model, &limits);
    }
});
