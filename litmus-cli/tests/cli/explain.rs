//! `litmus explain`.

use std::fs;
use std::process::Command;

use crate::{BUFFERING, Folder, MESSAGES};

#[test]
fn says_why_each_claim_holds_or_fails() {
    let folder = Folder::with(&[("mp.rs", MESSAGES), ("SB.litmus", BUFFERING)]);
    let ran = folder.run("explain mp.rs");
    assert_eq!(ran.status, 1);
    for phrase in
        ["holds under sc", "in the execution witness", "does not hold under rust", "passes the"]
    {
        assert!(ran.out.contains(phrase), "{}", ran.out);
    }
    assert_eq!(folder.run("explain mp.rs --model sc").status, 0);

    // Neither a model that no claim names nor a .litmus file's condition can fail.
    let ran = folder.run("explain mp.rs --model power");
    assert!(ran.status == 0 && ran.out.contains("does not hold under power"), "{}", ran.out);
    folder.write("mine.cat", "\"Mine\"\nacyclic po | rf | co | fr as order\n");
    let ran = folder.run("explain SB.litmus --model mine.cat");
    assert!(ran.status == 0 && ran.out.contains("`order` (mine.cat, line 2)"), "{}", ran.out);

    folder.run("run mp.rs").says(1, "A sequential order");
}

#[test]
fn draws_what_the_name_asks_for() {
    let folder = Folder::with(&[("mp.rs", MESSAGES)]);
    for (name, start) in [("a.svg", "<svg"), ("a.dot", "digraph"), ("a.HTML", "<!DOCTYPE html>")] {
        assert_eq!(folder.run(&format!("explain mp.rs -o {name}")).out, format!("wrote {name}\n"));
        let text = fs::read_to_string(folder.0.path().join(name)).unwrap();
        assert!(text.starts_with(start) && text.contains("data.load(Relaxed)"), "{text}");
    }
}

#[test]
fn refuses_bad_input_and_writes_nothing() {
    let folder = Folder::with(&[
        ("mp.rs", MESSAGES),
        ("tests.svg", MESSAGES),
        ("bad.rs", "test t { thread }"),
    ]);
    folder.run("explain mp.rs -o a.png").says(2, "end it in .svg, .dot or .html");
    folder.run("explain mp.rs -o no/a.svg").says(2, "cannot write");
    folder.run("explain tests.svg -o tests.svg").says(2, "the file that is to be explained");
    folder.run("explain mp.rs -t mesages -o a.svg").says(2, "did you mean `messages`?");
    folder.run("explain mp.rs -m tos -o a.svg").says(2, "did you mean `tso`?");
    folder.run("explain bad.rs -o a.svg").says(2, "bad.rs:1");
    assert_eq!(fs::read_dir(folder.0.path()).unwrap().count(), 3);
}

/// Clicks every cell, and reports each that shows another's text or draws text outside its card.
const PROBE: &str = r#"<script>
const faults = [], buttons = document.querySelectorAll("button");
for (const button of buttons) {
  button.click();
  const why = button.closest("section").querySelector(".why");
  if (!why.querySelector("pre").textContent.startsWith(button.title)) faults.push(button.title);
  if (document.querySelectorAll("[aria-pressed=true]").length != 1) faults.push("pressed");
  if (!why.querySelector(".card")) faults.push("no picture");
  for (const card of why.querySelectorAll(".card")) {
    const [box, text] = [card.getBBox(), card.nextElementSibling.getBBox()];
    if (text.width == 0 || text.x + text.width > box.x + box.width) faults.push("overflow");
  }
}
document.title = `${buttons.length} cells, faults: [${faults}]`;
</script>"#;

#[test]
#[ignore = "needs chromium on the PATH"]
fn the_page_works_in_a_browser() {
    let long =
        MESSAGES.replace("data", "a_location_with_a_name_that_is_longer_than_any_card_is_wide");
    let folder = Folder::with(&[("mp.rs", &long)]);
    folder.run("explain mp.rs -o page.html");
    let page = folder.0.path().join("page.html");
    folder.write("page.html", fs::read_to_string(&page).unwrap() + PROBE);

    let mut browser = Command::new("chromium");
    browser.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args(["--disable-component-update", "--disable-sync", "--dump-dom"]);
    // Chromium refuses to run its sandbox as root.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&fs::metadata(&page).unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", folder.0.path().join("profile").display()));
    let dom = String::from_utf8(browser.arg(&page).output().unwrap().stdout).unwrap();
    let title = dom.lines().find(|line| line.starts_with("<title>"));
    assert_eq!(title, Some("<title>10 cells, faults: []</title>"));
}
