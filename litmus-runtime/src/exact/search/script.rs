//! One execution as a line of text, which a shell takes without quotes.
//!
//! `MODEL[+ARC]...:STEP[.STEP]...` has the fingerprints of the model and of the `Arc`s whose counts
//! have events, in hex. A step is `THREAD[aALTERNATIVE][s][xREPEATS]`, with `s` for a spurious failure.

use std::collections::BTreeSet;
use std::fmt::Write;

use litmus_core::program::ThreadId;

use crate::exact::engine::op::{Site, fingerprint};
use crate::exact::engine::run::{Cue, Run};

/// No run has more steps than this, so a longer script is not worth its memory.
const MOST_STEPS: usize = 1 << 24;

pub(crate) struct Script {
    pub(super) contended: BTreeSet<u32>,
    pub(super) cues: Vec<Cue>,
}

impl Script {
    /// The text for a run.
    pub(crate) fn record(run: &Run) -> String {
        let graph = run.graph();
        let mut steps: Vec<_> =
            run.threads[..run.width].iter().flat_map(|thread| &thread.history).collect();
        steps.sort_by_key(|step| step.time);
        let mut done = vec![0; run.width];
        let mut cues = Vec::new();
        for step in steps {
            let is_earlier = |id| graph.node(id).index <= done[graph.node(id).thread.index()];
            cues.push(run.cue_among(step.reply.node, is_earlier));
            let node = graph.node(step.reply.node);
            done[node.thread.index()] = node.index + u16::from(node.updates);
        }
        let mut text = heading(run.settings.site, &run.contended) + ":";
        for (index, group) in cues.chunk_by(|a, b| a == b).enumerate() {
            let Cue { thread, alternative, spurious } = group[0];
            let _ = write!(text, "{}{}", if index == 0 { "" } else { "." }, thread.0);
            if alternative > 0 {
                let _ = write!(text, "a{alternative}");
            }
            text.extend(spurious.then_some('s'));
            if group.len() > 1 {
                let _ = write!(text, "x{}", group.len());
            }
        }
        text
    }

    pub(crate) fn is_well_formed(text: &str) -> bool {
        Self::parse_any(text).is_some()
    }

    /// The script in a text, if it is for the model that starts at `site`.
    pub(super) fn parse(text: &str, site: Site) -> Option<Self> {
        Self::parse_any(text)
            .filter(|(model, _)| *model == fingerprint(site))
            .map(|(_, script)| script)
    }

    fn parse_any(text: &str) -> Option<(u32, Self)> {
        let (heading, steps) = text.trim().split_once(':')?;
        let (model, contended) = parse_heading(heading)?;
        let mut cues = Vec::new();
        for step in steps.split('.').filter(|_| !steps.is_empty()) {
            let (step, repeats) = step.split_once('x').unwrap_or((step, "1"));
            let (step, spurious) =
                step.strip_suffix('s').map_or((step, false), |step| (step, true));
            let (thread, alternative) = step.split_once('a').unwrap_or((step, "0"));
            let cue = Cue {
                thread: ThreadId(thread.parse().ok()?),
                alternative: alternative.parse().ok()?,
                spurious,
            };
            let repeats =
                repeats.parse().ok().filter(|&repeats| repeats <= MOST_STEPS - cues.len())?;
            cues.extend(std::iter::repeat_n(cue, repeats));
        }
        Some((model, Self { contended, cues }))
    }
}

pub(super) fn heading(site: Site, contended: &BTreeSet<u32>) -> String {
    contended.iter().fold(format!("{:x}", fingerprint(site)), |text, arc| format!("{text}+{arc:x}"))
}

pub(super) fn parse_heading(text: &str) -> Option<(u32, BTreeSet<u32>)> {
    let mut numbers = text.split('+').map(|number| u32::from_str_radix(number, 16).ok());
    Some((numbers.next()??, numbers.collect::<Option<_>>()?))
}
