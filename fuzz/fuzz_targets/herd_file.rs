//! Any bytes are a `.litmus` file or an error within the text, and a file can be checked.
#![no_main]

use litmus_core::{Limits, herd, text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::decode(bytes) else { return };
    match herd::File::parse(&text) {
        Ok(file) => {
            let mut limits = Limits::default();
            limits.steps = 500;
            if let Ok(observation) = file.check_with(&file.default_model(), &limits) {
                assert_eq!(observation.states().len(), observation.report().outcomes().len());
                let _ = herd::convert(&text, &limits);
            }
        }
        Err(error) => {
            for (line, column) in error.diagnostics().iter().filter_map(|one| one.line_and_column())
            {
                let line = text.split('\n').nth(line as usize - 1).expect("the line exists");
                assert!(column as usize <= line.chars().count() + 1);
            }
        }
    }
});
