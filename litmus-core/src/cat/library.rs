//! The files that any model can include.

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../models/include/", $name)))),*]
    };
}

pub(super) const FILES: [(&str, &str); 15] = files![
    "stdlib.cat",
    "cos.cat",
    "cos-opt.cat",
    "cross.cat",
    "filters.cat",
    "fences.cat",
    "x86fences.cat",
    "ppcfences.cat",
    "armfences.cat",
    "aarch64fences.cat",
    "ppo.cat",
    "ppc-checks.cat",
    "riscv-defs.cat",
    "barriers.cat",
    "three-graphs.cat",
];

/// Read before every model.
pub(super) const PRELUDE: (&str, &str) = FILES[0];

/// The name and the text of a built-in file.
pub(super) fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let name = match name {
        "cos-no-opt.cat" => "cos.cat",
        "cos-ok-opt.cat" => "cos-opt.cat",
        other => other,
    };
    FILES.into_iter().find(|&(known, _)| known == name)
}

/// Whether the built-in file is used even where one of that name lies beside the model. herd's
/// versions of these compute with sets of relations, to list what our searches choose.
pub(super) fn is_reserved(name: &str) -> bool {
    matches!(name, "stdlib.cat" | "cross.cat")
}
