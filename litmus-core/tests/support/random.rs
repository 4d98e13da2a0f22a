//! Seeded random tests in the `litmus!` language.

use std::fmt::Write;

use fastrand::Rng;

/// What a random test may contain.
#[derive(Clone, Copy)]
pub struct Recipe {
    pub threads: usize,
    /// Over all threads. Each thread gets at least one.
    pub statements: usize,
    /// Waits, retry loops and loops that count.
    pub loops: bool,
    /// Assertions, and arithmetic and indices that can panic.
    pub panics: bool,
    pub cells: bool,
    pub load_linked: bool,
}

/// The seeds of a property test: `LITMUS_SEEDS` times as many as CI has time for.
pub fn seeds(in_ci: u64) -> std::ops::Range<u64> {
    let factor = std::env::var("LITMUS_SEEDS").map_or(1, |text| text.parse().expect("a number"));
    0..in_ci * factor
}

/// A test whose one claim mentions every variable and location.
pub fn test(seed: u64, recipe: Recipe) -> String {
    let mut rng = Rng::with_seed(seed);
    // Tests that lean one way reach the corners that an even mix seldom does.
    let bias = rng.choice([None, None, Some("Relaxed"), Some("Relaxed"), Some("SeqCst")]).flatten();
    let threads = rng.usize(2..=recipe.threads);
    let mut sizes = vec![1; threads];
    (threads..recipe.statements)
        .for_each(|at| sizes[if rng.bool() { at % threads } else { rng.usize(..threads) }] += 1);
    let mut writer = Writer { rng, recipe, bias, variables: 0, first: 0, last_location: "x" };

    let mut text = format!("#[unroll(2)]\ntest random{seed} {{\n");
    text += "shared x: AtomicU8 = 0;\nshared y: AtomicU8 = 0;\nshared a: [AtomicU8; 2] = [0, 1];\n";
    text += "shared d: Cell<u8> = 0;\n";
    for (thread, size) in sizes.into_iter().enumerate() {
        writer.first = writer.variables;
        let body: String = (0..size).map(|_| format!("    {}\n", writer.statement(true))).collect();
        let lets: String =
            (writer.first..writer.variables).map(|at| format!("let mut r{at}: u8 = 0; ")).collect();
        writeln!(text, "thread t{thread} {{\n    {lets}\n{body}}}").unwrap();
    }
    let variables: String = (0..writer.variables).map(|at| format!(" && r{at} == 0")).collect();
    let under = if recipe.load_linked { " under sc" } else { "" };
    text + &format!(
        "allow x == 0 && y == 0 && a[0] == 0 && a[1] == 0 && d == 0{variables}{under};\n}}\n"
    )
}

struct Writer {
    rng: Rng,
    recipe: Recipe,
    bias: Option<&'static str>,
    variables: usize,
    /// The first variable of the present thread.
    first: usize,
    last_location: &'static str,
}

impl Writer {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.rng.usize(..options.len())]
    }

    fn order(&mut self, options: &[&'static str]) -> &'static str {
        match self.bias {
            Some(bias) if self.rng.u8(..4) > 0 && options.contains(&bias) => bias,
            _ => self.pick(options),
        }
    }

    fn load_order(&mut self) -> &'static str {
        self.order(&["Relaxed", "Acquire", "SeqCst"])
    }

    fn update_order(&mut self) -> &'static str {
        self.order(&["Relaxed", "Acquire", "Release", "AcqRel", "SeqCst"])
    }

    fn fresh(&mut self) -> String {
        self.variables += 1;
        format!("r{}", self.variables - 1)
    }

    fn variable(&mut self) -> Option<String> {
        (self.first < self.variables)
            .then(|| format!("r{}", self.rng.usize(self.first..self.variables)))
    }

    fn location(&mut self) -> String {
        match (self.rng.u8(..16), self.variable()) {
            (0, Some(index)) if self.recipe.panics => format!("a[{index} as usize]"),
            (0 | 1, Some(index)) => format!("a[({index} & 1) as usize]"),
            (2, _) => "a[0]".to_owned(),
            // Mostly the other one: cycles need a thread to change location.
            (roll, _) => {
                self.last_location =
                    if (self.last_location == "x") == (roll < 12) { "y" } else { "x" };
                self.last_location.to_owned()
            }
        }
    }

    fn value(&mut self) -> String {
        match (self.rng.u8(..12), self.variable()) {
            (0 | 1, Some(variable)) => variable,
            (2, Some(variable)) => format!("({variable} + 1) & 3"),
            (3, Some(variable)) => format!("({variable} ^ {variable}) + 1"),
            (4, Some(variable)) if self.recipe.panics => format!("(1 - {variable})"),
            _ => self.pick(&["1", "1", "2"]).to_owned(),
        }
    }

    fn statement(&mut self, may_nest: bool) -> String {
        let (location, value, small) = (self.location(), self.value(), self.rng.u8(..2));
        let (load, update, variable) = (self.load_order(), self.update_order(), self.variable());
        let Recipe { loops, panics, cells, load_linked, .. } = self.recipe;
        let weak = self.pick(&["", "_weak"]);
        match (self.rng.u8(..32), variable) {
            (0 | 1, _) => format!("{} = {location}.fetch_add(1, {update});", self.fresh()),
            (2, _) => format!("{} = {location}.swap({value}, {update});", self.fresh()),
            (3 | 4, expected) => {
                let expected = expected.filter(|_| self.rng.bool()).unwrap_or(small.to_string());
                let call = format!(
                    "{location}.compare_exchange{weak}({expected}, {value}, {update}, {load})"
                );
                format!(
                    "{} = match {call} {{ Ok(old) => old, Err(old) => old | 2 }};",
                    self.fresh()
                )
            }
            (5..=7, _) => {
                let fence = format!(
                    "fence({});",
                    self.order(&["Acquire", "Release", "AcqRel", "SeqCst", "SeqCst"])
                );
                format!("{fence} {}", self.statement(may_nest))
            }
            (8..=10, Some(variable)) if may_nest => {
                let then = self.statement(false);
                match self.rng.u8(..4) {
                    0 => format!(
                        "if {variable} == {small} {{ {then} }} else {{ {} }}",
                        self.statement(false)
                    ),
                    1 => format!("if {variable} == {small} {{ {} = 1; }} {then}", self.fresh()),
                    _ => format!("if {variable} == {small} {{ {then} }}"),
                }
            }
            (11, _) if cells => format!("d.set({value});"),
            (12, _) if cells => format!("{} = d.get();", self.fresh()),
            (13, Some(variable)) if panics => {
                format!("assert!({variable} != 2); {}", self.statement(false))
            }
            (14, _) if loops => format!("while {location}.load({load}) == {small} {{}}"),
            (15, _) if loops => match self.rng.u8(..5) {
                0 => format!("while {location}.swap(1, {update}) == 1 {{}}"),
                1 => format!(
                    "while {location}.compare_exchange{weak}({small}, 1, {update}, {load}).is_err() {{}}"
                ),
                2 => format!("while {location}.load({load}) == 0 {{ {} += 1; }}", self.fresh()),
                3 => format!("while x.load({load}) + y.load({load}) == {small} {{}}"),
                _ => {
                    let old = self.fresh();
                    let call = format!(
                        "{location}.compare_exchange{weak}({old}, ({old} + 1) & 3, {update}, {load})"
                    );
                    format!("while let Err(seen) = {call} {{ {old} = seen; }}")
                }
            },
            (16 | 17, _) if load_linked => {
                let (old, ok) = (self.fresh(), self.fresh());
                format!(
                    "{old} = {location}.load_linked(); {ok} = {location}.store_conditional({value}) as u8;"
                )
            }
            // Loads early and stores late make for load buffering.
            (roll, variable) if roll % 2 == 0 || (variable.is_none() && roll % 3 == 0) => {
                format!("{} = {location}.load({load});", self.fresh())
            }
            _ => format!(
                "{location}.store({value}, {});",
                self.order(&["Relaxed", "Release", "SeqCst"])
            ),
        }
    }
}
