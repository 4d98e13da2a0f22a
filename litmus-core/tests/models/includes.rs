//! Models in files.

use std::fs;
use std::path::{Path, PathBuf};

use litmus_core::model::Model;

/// A fresh folder with these files in it.
pub fn folder(name: &str, files: &[(&str, &[u8])]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("models").join(name);
    let _ = fs::remove_dir_all(&folder);
    for (file, bytes) in files {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        fs::write(folder.join(file), bytes).unwrap();
    }
    folder
}

fn axioms(model: &Model) -> Vec<&str> {
    model.cat().axioms().iter().map(|axiom| axiom.name.as_str()).collect()
}

#[test]
fn an_include_is_found_beside_its_file_before_the_built_in_ones() {
    let folder = folder(
        "beside",
        &[
            ("mine.cat", b"Mine include \"parts/a.cat\" include \"fences.cat\" empty own as last"),
            (
                "parts/a.cat",
                b"include \"b.cat\" include \"b.cat\" include \"fences.cat\"\nempty sync",
            ),
            ("parts/b.cat", b"empty rmw as twice"),
            ("fences.cat", b"\"Not the built-in one\" let own = po"),
        ],
    );
    let model = Model::from_file(folder.join("mine.cat")).unwrap();
    assert_eq!((model.name(), model.description()), ("mine.cat", "Mine"));
    assert_eq!(axioms(&model), ["twice", "twice", "empty on line 2 of a.cat", "last"]);
    let files = ["mine.cat", "parts/a.cat", "parts/b.cat", "fences.cat"];
    assert_eq!(model.files(), files.map(|file| folder.join(file)));
}

#[test]
fn every_built_in_file_can_be_included() {
    let needs = "let ii0, ic0, ci0, cc0, ppo, grf, strong, light = po, po, po, po, po, rf, po, po";
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("models/include");
    let files = fs::read_dir(library).unwrap().map(|entry| entry.unwrap().file_name());
    for file in files.chain(["cos-no-opt.cat".into(), "cos-ok-opt.cat".into()]) {
        Model::from_source("m", &format!("\"Any\" {needs} include {file:?}")).unwrap();
    }
}

#[test]
fn an_error_names_the_file_that_has_it() {
    let folder = folder(
        "errors",
        &[
            ("cycle.cat", b"include \"sub/back.cat\""),
            ("sub/back.cat", b"\ninclude \"../sub/../cycle.cat\""),
            ("calls.cat", b"include \"defines.cat\" empty f(po)"),
            ("defines.cat", b"\n\nlet f(r) = [r]"),
            ("missing.cat", b"include \"nowhere.cat\""),
            ("folder.cat", b"include \"sub\""),
        ],
    );
    let cases = [
        ("cycle.cat", "sub/back.cat", Some(2), "includes itself"),
        ("calls.cat", "defines.cat", Some(3), "expected a set"),
        ("missing.cat", "missing.cat", Some(1), "cannot find `nowhere.cat`"),
        ("folder.cat", "folder.cat", Some(1), "cannot include `sub`"),
        ("absent.cat", "absent.cat", None, "cannot read"),
    ];
    for (model, file, line, message) in cases {
        let error = Model::from_file(folder.join(model)).unwrap_err();
        let diagnostic = &error.diagnostics()[0];
        assert_eq!(diagnostic.file(), Some(&*folder.join(file)));
        assert_eq!(diagnostic.line_and_column().map(|(line, _)| line), line, "{error}");
        assert!(diagnostic.message().contains(message), "{error}");
    }
}

#[test]
fn any_encoding_reads_as_a_clean_file_does() {
    let text = "\u{feff}\"Modèle\"\r\n# café\r\nacyclic rmw\r\n";
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin: Vec<u8> = text.chars().skip(1).map(|character| character as u8).collect();
    let files = [("bom.cat", text.as_bytes()), ("wide.cat", &wide), ("latin.cat", &latin)];
    let folder = folder("encodings", &files);
    for (file, _) in files {
        let model = Model::from_file(folder.join(file)).unwrap();
        assert_eq!((model.description(), axioms(&model)), ("Modèle", vec!["acyclic on line 3"]));
    }
}
