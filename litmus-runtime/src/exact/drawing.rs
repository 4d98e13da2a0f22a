//! The picture of an execution that fails.

use litmus_core::Model;
use litmus_core::execution::EventId;
use litmus_explain::picture::{self, Figure};
use litmus_explain::scene::{Item, Scene};

use super::hooks::{Failure, Picture};

const CAPTION_LINES: usize = 6;

/// A failure's text. Its picture is written under `target/`, and the text ends with the path.
#[track_caller]
pub fn describe(failure: &Failure) -> String {
    let Some(svg) = draw(failure) else { return failure.text.clone() };
    let (thread, caller) = (std::thread::current(), std::panic::Location::caller());
    let name = thread.name().filter(|&name| name != "main").unwrap_or("model");
    let place = format!("{}:{}", caller.file(), caller.line());
    format!("{}\n{}\n", failure.text.trim_end(), picture::save(name, &place, &svg))
}

/// `None` if no thread has done anything to draw.
fn draw(failure: &Failure) -> Option<String> {
    let Picture { execution, threads, steps, thread_edges, race, .. } = &failure.picture;
    execution.events.iter().find(|event| event.thread.is_some())?;
    let describe = |id: EventId| {
        let event = execution.event(id);
        let step = &steps[event.pc as usize];
        let place = step.location.map(|site| {
            let file = site.file().rsplit(['/', '\\']).next().unwrap_or_default();
            format!("{file}:{}", site.line())
        });
        let is_half = id.0 > 0 && execution.event(EventId(id.0 - 1)).pc == event.pc;
        let (label, place) = (step.label.clone(), place.unwrap_or_default());
        (!is_half).then_some(Item { event: id, number: 0, label, place })
    };
    let mut scene = Scene::new(execution.clone(), threads.clone(), describe);
    (scene.thread_edges, scene.race) = (thread_edges.clone(), *race);
    // The text starts with what went wrong. The graph does not show who waits, or a panic's message.
    let mut lines = failure.text.lines().map(str::trim).take_while(|line| !line.is_empty());
    let title = lines.next().unwrap_or_default().trim_end_matches(':');
    let details = lines.take(if race.is_some() { 0 } else { CAPTION_LINES });
    let caption = match details.collect::<Vec<_>>().join("; ") {
        none if none.is_empty() => "The execution that fails".to_owned(),
        details => details.trim_end_matches('.').chars().take(CAPTION_LINES * 100).collect(),
    };
    let model = Model::named("rust").ok()?;
    Some(picture::svg(&[Figure::allowed(&scene, &model, title, &caption)]))
}
