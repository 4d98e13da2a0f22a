//! A subject means what the same source means without the macro.

#[allow(warnings, clippy::all, clippy::pedantic, clippy::restriction)]
#[rustfmt::skip]
#[path = "fixtures/forms.rs"]
mod plain;

litmus::litmus! {
    #[subject(path = "tests/subject/fixtures/forms.rs")]
    mod forms;

    test as_in_the_plain_build {
        thread a {
            for (own, plain) in forms::all().into_iter().zip(plain::all()) {
                assert_eq!(own, plain);
            }
            let same = forms::own_module() == plain::own_module();
        }
        always same under rust, loom, native;
    }
}
