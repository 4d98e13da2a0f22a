//! What follows the threads: `locations`, `filter`, and the final condition.

use super::Quantifier;
use super::header::Dialect;
use super::scanner::{Result, Scanner};
use super::state::{self, Constant, Place};
use crate::diagnostic::{Diagnostic, Span, nearest};
use crate::value::Scalar;

const MAX_MENTIONS: usize = 1 << 16;

pub(super) enum Proposition<'a> {
    /// Several constants are the elements of an array.
    Is(Place<'a>, Vec<Constant<'a>>, Span),
    Same(Place<'a>, Place<'a>, Span),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
    Implies(Box<[Self; 2]>),
}

impl<'a> Proposition<'a> {
    /// Calls `each` with every place and each constant that it is compared with.
    pub fn comparisons(&self, each: &mut dyn FnMut(Place<'a>, Constant<'a>, Span)) {
        match self {
            Self::Is(place, constants, span) => {
                constants.iter().for_each(|&constant| each(*place, constant, *span));
            }
            Self::Same(..) => {}
            Self::Not(inner) => inner.comparisons(each),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|one| one.comparisons(each))
            }
            Self::Implies(parts) => parts.iter().for_each(|one| one.comparisons(each)),
        }
    }
}

pub(super) struct Mention<'a> {
    pub place: Place<'a>,
    /// The type that `locations` gives it.
    pub ty: Option<Scalar>,
    pub in_filter: bool,
    pub span: Span,
}

pub(super) struct Final<'a> {
    pub mentions: Vec<Mention<'a>>,
    pub filter: Option<Proposition<'a>>,
    pub quantifier: Quantifier,
    pub proposition: Proposition<'a>,
    pub span: Span,
}

const OPENERS: [&str; 7] =
    ["exists", "forall", "final", "locations", "filter", "observed", "Observed"];

/// Whether the threads' code has ended.
pub(super) fn starts(scanner: &Scanner<'_>) -> bool {
    matches!(scanner.peek(), None | Some(b'~' | b'<')) || OPENERS.contains(&scanner.peek_word())
}

/// The error for a word that is neither code nor the start of the condition, but nearly that.
pub(super) fn misspelt(word: &str, span: Span) -> Option<Diagnostic> {
    let near = nearest(word, OPENERS)?;
    let error = Diagnostic::new(span, format!("expected code or a condition, found `{word}`"));
    Some(error.with_help(format!("did you mean `{near}`?")))
}

pub(super) fn parse<'a>(scanner: &mut Scanner<'a>, dialect: Dialect) -> Result<Final<'a>> {
    let mut parser = Parser { dialect, mentions: Vec::with_capacity(8), in_filter: false };
    let mut filter = None;
    loop {
        if let Some(len) = scanner.rest().strip_prefix("<<").and_then(|rest| rest.find(">>")) {
            scanner.take_text(len + 4);
        } else if scanner.eat_word("locations") {
            parser.locations(scanner)?;
        } else if filter.is_none() && scanner.eat_word("filter") {
            parser.in_filter = true;
            filter = Some(parser.any(scanner)?);
            parser.in_filter = false;
        } else {
            break;
        }
        scanner.eat(";");
    }

    let start = scanner.position();
    let (quantifier, proposition) = if matches!(scanner.peek(), None | Some(b'<')) {
        (Quantifier::Forall, Proposition::All(Vec::new()))
    } else if scanner.eat_word("observed") || scanner.eat_word("Observed") {
        (Quantifier::Exists, parser.observed(scanner)?)
    } else if scanner.eat_word("final") {
        (Quantifier::Exists, parser.any(scanner)?)
    } else {
        (quantifier(scanner)?, parser.any(scanner)?)
    };
    let span = scanner.since(start);
    scanner.eat(";");

    // Old files say what they expect of each model, and end with directions for a typesetter.
    // herd passes over both.
    if scanner.eat_word("with") {
        while !scanner.peek_word().is_empty() {
            scanner.word("a model")?;
            while scanner.eat("-") {
                scanner.word("a model")?;
            }
            scanner.expect(":")?;
            self::quantifier(scanner)?;
            scanner.eat(";");
        }
    }
    if !scanner.rest().starts_with("<<") {
        scanner.finish()?;
    }
    Ok(Final { mentions: parser.mentions, filter, quantifier, proposition, span })
}

fn quantifier(scanner: &mut Scanner<'_>) -> Result<Quantifier> {
    let negated = scanner.eat("~") || scanner.eat_word("not");
    if scanner.eat_word("exists") {
        Ok(if negated { Quantifier::NotExists } else { Quantifier::Exists })
    } else if !negated && scanner.eat_word("forall") {
        Ok(Quantifier::Forall)
    } else {
        Err(scanner.expected("`exists`, `~exists` or `forall`"))
    }
}

struct Parser<'a> {
    dialect: Dialect,
    mentions: Vec<Mention<'a>>,
    in_filter: bool,
}

impl<'a> Parser<'a> {
    fn place(&mut self, scanner: &mut Scanner<'a>) -> Result<Place<'a>> {
        if self.mentions.len() == MAX_MENTIONS {
            return Err(scanner.error(format!("this is over the limit of {MAX_MENTIONS} terms")));
        }
        let start = scanner.position();
        let place = state::place(scanner, self.dialect)?;
        let span = scanner.since(start);
        self.mentions.push(Mention { place, ty: None, in_filter: self.in_filter, span });
        Ok(place)
    }

    fn locations(&mut self, scanner: &mut Scanner<'a>) -> Result<()> {
        scanner.expect("[")?;
        while !scanner.eat("]") {
            self.place(scanner)?;
            let (last, ty) = (self.mentions.len() - 1, state::parse_type(scanner)?);
            self.mentions[last].ty = ty;
            if !scanner.eat(";") && scanner.peek() != Some(b']') {
                return Err(scanner.expected("`;` or `]`"));
            }
        }
        Ok(())
    }

    /// `observed a=1; b=0; and a=0; b=0;`
    fn observed(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        let mut states = Vec::new();
        loop {
            let mut terms = Vec::new();
            while scanner.peek().is_some() && scanner.peek_word() != "and" {
                terms.push(self.comparison(scanner)?);
                scanner.expect(";")?;
            }
            states.push(Proposition::All(terms));
            if !scanner.eat_word("and") {
                return Ok(Proposition::Any(states));
            }
        }
    }

    fn any(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        self.list(scanner, "\\/", Self::all, Proposition::Any)
    }

    fn all(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        self.list(scanner, "/\\", Self::implication, Proposition::All)
    }

    fn list(
        &mut self,
        scanner: &mut Scanner<'a>,
        separator: &str,
        item: fn(&mut Self, &mut Scanner<'a>) -> Result<Proposition<'a>>,
        join: fn(Vec<Proposition<'a>>) -> Proposition<'a>,
    ) -> Result<Proposition<'a>> {
        let first = item(self, scanner)?;
        if !scanner.rest().starts_with(separator) {
            return Ok(first);
        }
        let mut items = Vec::with_capacity(4);
        items.push(first);
        while scanner.eat(separator) {
            items.push(item(self, scanner)?);
        }
        Ok(join(items))
    }

    /// In herd's grammar `=>` binds tighter than `/\`.
    fn implication(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        let premise = self.simple(scanner)?;
        if !scanner.eat("=>") {
            return Ok(premise);
        }
        let conclusion = scanner.nested(|scanner| self.implication(scanner))?;
        Ok(Proposition::Implies(Box::new([premise, conclusion])))
    }

    fn simple(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        if scanner.eat("(") {
            let inner = scanner.nested(|scanner| self.any(scanner))?;
            if !scanner.eat(")") {
                return Err(scanner.expected("`/\\`, `\\/` or `)`"));
            }
            Ok(inner)
        } else if scanner.eat("~") || scanner.eat_word("not") {
            Ok(Proposition::Not(Box::new(scanner.nested(|scanner| self.simple(scanner))?)))
        } else if scanner.eat_word("true") {
            Ok(Proposition::All(Vec::new()))
        } else if scanner.eat_word("false") {
            Ok(Proposition::Any(Vec::new()))
        } else {
            self.comparison(scanner)
        }
    }

    fn comparison(&mut self, scanner: &mut Scanner<'a>) -> Result<Proposition<'a>> {
        let start = scanner.position();
        let place = self.place(scanner)?;
        let negated = scanner.eat("!=") || scanner.eat("<>");
        if !negated && !scanner.eat("==") {
            if matches!(scanner.peek(), Some(b'<' | b'>')) {
                return Err(scanner
                    .error("a condition compares only with `=` and `!=`")
                    .with_help("list the values, with `\\/` between them"));
            }
            scanner.expect("=")?;
        }
        let equal = if scanner.eat("*") || state::at_thread(scanner) || scanner.peek() == Some(b'[')
        {
            Proposition::Same(place, self.place(scanner)?, scanner.since(start))
        } else {
            Proposition::Is(place, state::constants(scanner)?, scanner.since(start))
        };
        Ok(if negated { Proposition::Not(Box::new(equal)) } else { equal })
    }
}
