//! What an explanation is made of.

use litmus_core::Model;
use litmus_core::check::Witness;
use litmus_core::test::Hazard;

use crate::breach::Breach;
use crate::order::Sequence;
use crate::picture::{Figure, Tone};
use crate::protection::Protection;
use crate::refutation::Refutation;
use crate::scene::Scene;
use crate::words;

/// An execution that the model allows.
#[derive(Clone, Debug)]
pub struct Example {
    pub witness: Witness,
    pub scene: Scene,
    pub sequence: Sequence,
    /// What it is an example of, if not of its outcome.
    pub hazard: Option<Hazard>,
}

impl Example {
    pub fn new(witness: Witness, model: &Model, hazard: Option<Hazard>) -> Self {
        let scene = Scene::of(&witness);
        Self { sequence: Sequence::find(&scene, model), witness, scene, hazard }
    }
}

#[derive(Clone, Debug)]
pub enum Evidence {
    Example(Box<Example>),
    /// `goal` completes "no execution", as `ends with a = 0` does.
    Refutation {
        goal: String,
        refutation: Refutation,
    },
    Protection(Protection),
    Remark(String),
}

impl Evidence {
    /// `cycles` is how many cycles or paths are spelled out at most.
    pub fn text(&self, model: &Model, cycles: usize) -> String {
        match self {
            Self::Example(example) => words::example(example),
            Self::Refutation { goal, refutation } => {
                words::refutation(goal, refutation, model, cycles)
            }
            Self::Protection(protection) => words::protection(protection, cycles),
            Self::Remark(remark) => format!("{remark}\n"),
        }
    }

    /// A figure for each execution that the text speaks of.
    pub fn figures(&self, model: &Model, title: &str, cycles: usize) -> Vec<Figure> {
        let cat = Some(model.cat());
        match self {
            Self::Example(example) => {
                let caption = words::example_heading(example);
                vec![Figure::allowed(&example.scene, model, title, &caption)]
            }
            Self::Refutation { goal, refutation } => {
                let figure = |group: &crate::refutation::Group| {
                    let Breach { axiom, steps, .. } = &group.breach;
                    let caption = format!(
                        "A candidate that {}. It breaks {}.",
                        if group.circular { "has a value that depends on itself" } else { goal },
                        words::axiom(model, *axiom)
                    );
                    Figure::new(&group.scene, cat, steps, Tone::Fault).titled(title, &caption)
                };
                refutation.groups.iter().take(cycles).map(figure).collect()
            }
            Self::Protection(protection) => {
                let figure = |guard: &crate::protection::Guard| {
                    let caption = "The marked path orders two accesses that would otherwise race.";
                    Figure::new(&guard.scene, cat, &guard.steps, Tone::Safe).titled(title, caption)
                };
                protection.guards.iter().take(cycles).map(figure).collect()
            }
            Self::Remark(_) => Vec::new(),
        }
    }
}
