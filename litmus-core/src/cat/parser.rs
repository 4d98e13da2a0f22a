//! Tokens to statements. No variant is ever set, so `if "variant"` is settled here.

use std::rc::Rc;

use super::ast::{
    Assertion, Binary, Expr, File, Form, Function, Let, Name, Pattern, Procedure, Statement, Unary,
};
use super::lexer::{self, Token};
use super::{Check, Role};
use crate::diagnostic::{Diagnostic, Span, nearest};

const MAX_NESTING: u32 = 64;

const STATEMENTS: [&str; 11] = [
    "let",
    "acyclic",
    "irreflexive",
    "empty",
    "flag",
    "undefined_unless",
    "include",
    "procedure",
    "call",
    "show",
    "unshow",
];

type Parsed<T> = Result<T, Diagnostic>;

pub(super) fn file(source: &str) -> Parsed<File> {
    let mut parser = Parser { tokens: lexer::tokens(source)?, next: 0, nesting: 0 };
    let start = parser.span();
    let first_word = parser.word();
    let second = parser.peek();
    let title = match second {
        Token::String(_) => Some(parser.string()?.text),
        _ => parser.word(),
    };
    let statements = parser.statements().map_err(|error| {
        // A slip in the first keyword reads as a title.
        let slip = first_word.as_deref().filter(|_| error.span().start.line == start.start.line);
        let slip = slip.map(|word| not_a_statement(word, start));
        match slip {
            Some(slip) if slip.help().is_some() => slip,
            Some(_)
                if error.help().is_none()
                    && error.message().starts_with("expected a statement") =>
            {
                error.with_help("a model opens with a statement, or with a title in quotes")
            }
            _ => error,
        }
    })?;
    // `acylic po` would be an architecture and a title.
    if let (Some(word), Token::Name(_)) = (&first_word, second)
        && nearest(word, STATEMENTS).is_some()
    {
        return Err(not_a_statement(word, start));
    }
    if parser.peek() != Token::End {
        return Err(parser.unexpected("a statement"));
    }
    Ok(File { title: title.or_else(|| first_word.clone()), first_word, statements })
}

pub(super) fn not_a_statement(word: &str, span: Span) -> Diagnostic {
    let error = Diagnostic::new(span, format!("expected a statement, found `{word}`"));
    match nearest(word, STATEMENTS) {
        Some(near) => error.with_help(format!("did you mean `{near}`?")),
        None => error,
    }
}

struct Parser<'a> {
    tokens: Vec<(Token<'a>, Span)>,
    next: usize,
    nesting: u32,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens.get(self.next + distance).map_or(Token::End, |&(token, _)| token)
    }

    fn span(&self) -> Span {
        self.tokens[self.next].1
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        Span { start: start.start, end: self.tokens[self.next - 1].1.end }
    }

    fn expr(&self, start: Span, form: Form) -> Expr {
        Expr { form, span: self.since(start) }
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == Token::Fixed(text);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::Fixed("'") => return self.lacks("a tag such as `'once`"),
            Token::Fixed(
                word @ ("match" | "enum" | "forall" | "assert" | "debug" | "when" | "catdep"
                | "instructions" | "subset" | "++"),
            ) => return self.lacks(&format!("`{word}`")),
            Token::Name(text) | Token::Fixed(text) => format!("`{text}`"),
            Token::String(_) => "a string".into(),
            Token::End => "the end of the file".into(),
        };
        let error = Diagnostic::new(self.span(), format!("expected {wanted}, found {found}"));
        let before = self.next.checked_sub(1).map(|at| self.tokens[at]);
        match (before, self.peek()) {
            (Some((Token::Fixed(";"), span)), _) => {
                Diagnostic::new(span, format!("expected {wanted} after `;`, found {found}"))
                    .with_help("`;` is the sequence of two relations, and ends no statement")
            }
            (_, Token::Fixed("||")) => error.with_help("write union as `|`"),
            (_, Token::Fixed("&&")) => error.with_help("write intersection as `&`"),
            (Some((Token::Name(_), _)), Token::Fixed("=")) => {
                error.with_help("define a name as in `let hb = po | rf`")
            }
            (Some((Token::Fixed("include"), _)), Token::Name(name)) => {
                error.with_help(format!("write `include \"{name}\"`"))
            }
            _ => error,
        }
    }

    /// Whether the last token was a `+`, on the line of the next.
    fn follows_plus(&self) -> bool {
        let before = self.next.checked_sub(1).map(|at| self.tokens[at]);
        matches!(before, Some((Token::Fixed("+"), span)) if span.end.line == self.span().start.line)
    }

    fn lacks(&self, what: &str) -> Diagnostic {
        Diagnostic::new(self.span(), format!("{what} is not supported in cat models"))
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} deep");
            return Err(Diagnostic::new(self.span(), message));
        }
        Ok(())
    }

    /// Runs `parse` one level down, and forgets the levels that it adds.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.nesting;
        self.deepen()?;
        let parsed = parse(self);
        self.nesting = outer;
        parsed
    }

    fn word(&mut self) -> Option<Rc<str>> {
        let Token::Name(text) = self.peek() else { return None };
        self.next += 1;
        Some(text.into())
    }

    fn name(&mut self) -> Parsed<Name> {
        let span = self.span();
        Ok(Name { text: self.word().ok_or_else(|| self.unexpected("a name"))?, span })
    }

    fn string(&mut self) -> Parsed<Name> {
        let Token::String(text) = self.peek() else { return Err(self.unexpected("a string")) };
        let span = self.span();
        self.next += 1;
        Ok(Name { text: text.into(), span })
    }

    fn label(&mut self) -> Parsed<Option<Name>> {
        self.eat("as").then(|| self.name()).transpose()
    }

    fn statements(&mut self) -> Parsed<Vec<Statement>> {
        let mut statements = Vec::new();
        while !matches!(self.peek(), Token::End | Token::Fixed("end" | "else")) {
            self.nested(|parser| parser.statement(&mut statements))?;
        }
        Ok(statements)
    }

    fn statement(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        if self.eat("let") {
            statements.push(Statement::Let(self.definitions()?));
            self.eat("in");
        } else if self.eat("include") {
            statements.push(Statement::Include(self.string()?));
        } else if self.eat("show") || self.eat("unshow") {
            self.expression()?;
            self.label()?;
        } else if self.eat("procedure") {
            statements.push(self.procedure()?);
        } else if self.eat("call") {
            let (procedure, argument) = (self.name()?, self.atom()?);
            statements.push(Statement::Call { procedure, argument, label: self.label()? });
        } else if self.eat("with") {
            let name = self.name()?;
            self.expect("from")?;
            statements.push(Statement::With(name, self.expression()?));
        } else if self.eat("if") {
            let holds = self.condition()?;
            let then = self.statements()?;
            let otherwise = if self.eat("else") { self.statements()? } else { Vec::new() };
            self.expect("end")?;
            statements.extend(if holds { then } else { otherwise });
        } else {
            statements.push(Statement::Check(self.assertion()?));
        }
        Ok(())
    }

    fn procedure(&mut self) -> Parsed<Statement> {
        if self.peek() == Token::Fixed("rec") {
            return Err(self.lacks("a recursive procedure"));
        }
        let (name, parameters) = (self.name()?, self.pattern()?);
        self.expect("=")?;
        let body = self.statements()?;
        self.expect("end")?;
        Ok(Statement::Procedure(name, Rc::new(Procedure { parameters, body })))
    }

    fn assertion(&mut self) -> Parsed<Assertion> {
        let start = self.span();
        let role = match () {
            () if self.eat("flag") => Role::Flag,
            () if self.eat("undefined_unless") => Role::Defined,
            () => Role::Require,
        };
        let negated = self.eat("~");
        let checks = [Check::Acyclic, Check::Irreflexive, Check::Empty];
        let Some(check) = checks.into_iter().find(|check| self.eat(check.keyword())) else {
            return Err(match self.peek() {
                _ if self.span() != start => self.unexpected("`acyclic`, `irreflexive` or `empty`"),
                Token::Name(_) if self.follows_plus() => self
                    .unexpected("an operator")
                    .with_help("`r+` is the closure of `r`; write union as `|`"),
                Token::Name(_) if self.ahead(1) == Token::Fixed("=") => {
                    self.unexpected("a statement").with_help("a definition starts with `let`")
                }
                Token::Name(word) => not_a_statement(word, start),
                _ => self.unexpected("a statement"),
            });
        };
        let (subject, label) = (self.expression()?, self.label()?);
        Ok(Assertion { role, check, negated, subject, label, span: self.since(start) })
    }

    /// A formula over variants.
    fn condition(&mut self) -> Parsed<bool> {
        let (mut any, mut all) = (false, true);
        loop {
            all &= self.nested(Self::variant)?;
            if self.eat("||") {
                (any, all) = (any || all, true);
            } else if !self.eat("&&") {
                return Ok(any || all);
            }
        }
    }

    fn variant(&mut self) -> Parsed<bool> {
        if self.eat("not") {
            Ok(!self.nested(Self::variant)?)
        } else if self.eat("(") {
            let holds = self.condition()?;
            self.expect(")").map(|()| holds)
        } else if self.eat("variant") || matches!(self.peek(), Token::String(_)) {
            self.string().map(|_| false)
        } else {
            Err(self.lacks("an `if` on anything but a \"variant\""))
        }
    }

    /// What follows `let`.
    fn definitions(&mut self) -> Parsed<Let> {
        let recursive = self.eat("rec");
        let mut definitions = Vec::new();
        loop {
            let bare = self.peek() != Token::Fixed("(");
            let pattern = if bare { self.names()? } else { self.pattern()? };
            let value = self.function("=")?;
            if recursive && (pattern.names.len() != 1 || matches!(value.form, Form::Function(_))) {
                let message = "a recursive function or tuple is not supported in cat models";
                return Err(Diagnostic::new(pattern.span, message)
                    .with_help("`let rec` defines sets and relations"));
            }
            definitions.push((pattern, value));
            if !self.eat("and") {
                return Ok(Let { recursive, definitions });
            }
        }
    }

    /// Any number of parameters, then `separator` and the body.
    fn function(&mut self, separator: &str) -> Parsed<Expr> {
        let start = self.span();
        if !matches!(self.peek(), Token::Name(_) | Token::Fixed("(" | "_")) {
            self.expect(separator)?;
            return self.expression();
        }
        let parameters = self.pattern()?;
        let body = self.nested(|parser| parser.function(separator))?;
        Ok(self.expr(start, Form::Function(Rc::new(Function { parameters, body }))))
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        let start = self.span();
        let names = if !self.eat("(") {
            vec![self.parameter()?]
        } else if self.eat(")") {
            Vec::new()
        } else {
            let inner = self.names()?;
            self.expect(")")?;
            inner.names
        };
        Ok(Pattern { names, span: self.since(start) })
    }

    fn names(&mut self) -> Parsed<Pattern> {
        let start = self.span();
        let mut names = vec![self.parameter()?];
        while self.eat(",") {
            names.push(self.parameter()?);
        }
        Ok(Pattern { names, span: self.since(start) })
    }

    fn parameter(&mut self) -> Parsed<Name> {
        let span = self.span();
        if self.eat("_") { Ok(Name { text: "_".into(), span }) } else { self.name() }
    }

    fn expression(&mut self) -> Parsed<Expr> {
        self.nested(|parser| match parser.peek() {
            Token::Fixed(keyword @ ("let" | "fun" | "try" | "if")) => parser.compound(keyword),
            _ => parser.tuple(),
        })
    }

    fn compound(&mut self, keyword: &str) -> Parsed<Expr> {
        let start = self.span();
        self.next += 1;
        let form = match keyword {
            "let" => {
                let definitions = self.definitions()?;
                self.expect("in")?;
                Form::Let(definitions, Box::new(self.expression()?))
            }
            "fun" => self.function("->")?.form,
            "try" => {
                let attempt = Box::new(self.expression()?);
                self.expect("with")?;
                Form::Try(attempt, Box::new(self.expression()?))
            }
            _ => {
                let holds = self.condition()?;
                self.expect("then")?;
                let then = self.expression()?;
                self.expect("else")?;
                let otherwise = self.expression()?;
                return Ok(if holds { then } else { otherwise });
            }
        };
        Ok(self.expr(start, form))
    }

    fn tuple(&mut self) -> Parsed<Expr> {
        let first = self.operators(0)?;
        if self.peek() != Token::Fixed(",") {
            return Ok(first);
        }
        let (start, mut items) = (first.span, vec![first]);
        while self.eat(",") {
            items.push(self.operators(0)?);
        }
        Ok(self.expr(start, Form::Tuple(items)))
    }

    /// An expression of the operators that bind at least as tightly as `Binary::ALL[loosest]`.
    fn operators(&mut self, loosest: usize) -> Parsed<Expr> {
        let start = self.span();
        let mut left = self.unary()?;
        while let Token::Fixed(symbol) = self.peek()
            && let Some(level) = Binary::ALL.iter().position(|binary| binary.symbol() == symbol)
            && level >= loosest
        {
            let mut operands = vec![left];
            while self.eat(symbol) {
                operands.push(self.nested(|parser| parser.operators(level + 1))?);
            }
            left = self.expr(start, Form::Chain(Binary::ALL[level], operands));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let (start, outer) = (self.span(), self.nesting);
        if self.eat("~") {
            let operand = Box::new(self.nested(Self::unary)?);
            return Ok(self.expr(start, Form::Unary(Unary::Complement, operand)));
        }
        let applies = matches!(self.peek(), Token::Name(_));
        let mut operand = self.atom()?;
        while applies && begins_atom(self.peek()) {
            self.deepen()?;
            let form = Form::Apply(Box::new(operand), Box::new(self.atom()?));
            operand = self.expr(start, form);
        }
        while let Some(operator) = self.postfix() {
            self.deepen()?;
            self.next += 1;
            operand = self.expr(start, Form::Unary(operator, Box::new(operand)));
        }
        self.nesting = outer;
        Ok(operand)
    }

    fn postfix(&self) -> Option<Unary> {
        // A star before an operand is a product, but a `~` may also begin the next check.
        let is_product = || match (self.ahead(1), self.ahead(2)) {
            (_, Token::Fixed("acyclic" | "irreflexive" | "empty")) => begins_atom(self.ahead(1)),
            (next, _) => begins_atom(next) || next == Token::Fixed("~"),
        };
        match self.peek() {
            Token::Fixed("+") => Some(Unary::Plus),
            Token::Fixed("?") => Some(Unary::Optional),
            Token::Fixed("^-1") => Some(Unary::Inverse),
            Token::Fixed("*") if !is_product() => Some(Unary::Star),
            _ => None,
        }
    }

    fn atom(&mut self) -> Parsed<Expr> {
        let (start, token) = (self.span(), self.peek());
        if !begins_atom(token) {
            return Err(self.unexpected("a set or a relation"));
        }
        if token == Token::Fixed("{") && self.ahead(1) != Token::Fixed("}") {
            return Err(self.lacks("a set with listed members"));
        }
        self.next += 1;
        let form = match token {
            Token::Name(text) => Form::Name(text.into()),
            Token::Fixed("0") => Form::NoPairs,
            Token::Fixed("_") => Form::AllEvents,
            Token::Fixed("{") => self.expect("}").map(|()| Form::NoEvents)?,
            Token::Fixed("[") => Form::Unary(Unary::Identity, Box::new(self.until("]")?)),
            Token::Fixed("(") if self.eat(")") => Form::Tuple(Vec::new()),
            Token::Fixed("(") => return self.until(")"),
            _ => return self.until("end"),
        };
        Ok(self.expr(start, form))
    }

    fn until(&mut self, closer: &str) -> Parsed<Expr> {
        let inner = self.expression()?;
        self.expect(closer).map(|()| inner)
    }
}

fn begins_atom(token: Token<'_>) -> bool {
    matches!(token, Token::Name(_) | Token::Fixed("(" | "[" | "{" | "0" | "_" | "begin"))
}
