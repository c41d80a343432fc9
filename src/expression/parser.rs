//! From text to a program, by precedence climbing.

use super::operations::{Arity, FUNCTIONS, Operation, Operator};
use super::tokens::{Token, first_token};
use crate::registry::suggestion;

/// Room for a sum over hundreds of variables.
const MAX_CHARS: usize = 10_000;
/// How deep parentheses, signs and powers may nest. It bounds the parser's recursion.
const MAX_DEPTH: usize = 64;
/// How much of the text a message shows.
const EXCERPT_CHARS: usize = 20;

/// How tightly operators bind, from loose to tight. The order is Python's.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

impl Precedence {
    /// That of an operator, and the least that an operator within its right operand may have.
    fn of(operator: Operator) -> (Self, Self) {
        match operator {
            Operator::Or => (Self::Or, Self::And),
            Operator::And => (Self::And, Self::Not),
            Operator::Add | Operator::Subtract => (Self::Sum, Self::Product),
            Operator::Multiply | Operator::Divide => (Self::Product, Self::Sign),
            Operator::Power => (Self::Power, Self::Sign),
            _ => (Self::Comparison, Self::Sum),
        }
    }
}

/// The names in `text`, and its program.
pub(super) fn parse(text: &str) -> Result<(Vec<String>, Vec<Operation>), String> {
    if text.chars().nth(MAX_CHARS).is_some() {
        return Err(format!(
            "is longer than the limit of {MAX_CHARS} characters"
        ));
    }
    let mut parser = Parser {
        rest: text.trim_start(),
        names: Vec::new(),
        program: Vec::new(),
    };
    let parsed = parser
        .expression(Precedence::Or, 0)
        .and_then(|()| parser.expect(Token::End, "an operator such as `*`, or the end"));
    match parsed {
        Ok(()) => Ok((parser.names, parser.program)),
        Err(problem) if parser.rest.is_empty() => Err(format!("at its end: {problem}")),
        Err(problem) => {
            let position = text.chars().count() - parser.rest.chars().count() + 1;
            let excerpt: String = parser.rest.chars().take(EXCERPT_CHARS).collect();
            Err(format!("at character {position}, {excerpt:?}: {problem}"))
        }
    }
}

struct Parser<'a> {
    /// The text from the next token on. A failure leaves it at the fault.
    rest: &'a str,
    names: Vec<String>,
    program: Vec<Operation>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Result<Token<'a>, String> {
        Ok(first_token(self.rest)?.0)
    }

    fn advance(&mut self) -> Result<(), String> {
        self.rest = self.rest[first_token(self.rest)?.1..].trim_start();
        Ok(())
    }

    fn expect(&mut self, token: Token, expected: &str) -> Result<(), String> {
        match self.peek()? {
            found if found == token => self.advance(),
            Token::Name(_) | Token::Number(_) | Token::Function(_) => Err(format!(
                "expected {expected}; a name with spaces goes in backticks"
            )),
            _ => Err(format!("expected {expected}")),
        }
    }

    /// An operand, and all operators after it that bind at least as tightly as `loosest`.
    fn expression(&mut self, loosest: Precedence, depth: usize) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err(format!("is nested deeper than the limit of {MAX_DEPTH}"));
        }
        self.operand(loosest, depth + 1)?;
        let mut has_compared = false;
        while let Token::Operator(operator) = self.peek()? {
            let (own, right) = Precedence::of(operator);
            if own < loosest {
                break;
            }
            if has_compared && own == Precedence::Comparison {
                return Err("comparisons do not chain; write `a < b and b < c`".into());
            }
            has_compared = own == Precedence::Comparison;
            self.advance()?;
            self.expression(right, depth + 1)?;
            self.program.push(Operation::Infix(operator));
        }
        Ok(())
    }

    fn operand(&mut self, loosest: Precedence, depth: usize) -> Result<(), String> {
        let operation = match self.peek()? {
            Token::Number(number) => self.advance().map(|()| Operation::Number(number))?,
            Token::Name(name) => self.advance().map(|()| self.variable(name))?,
            Token::Function(name) => return self.call(name, depth),
            Token::Operator(Operator::Subtract) => {
                self.advance()?;
                self.expression(Precedence::Sign, depth)?;
                Operation::Negate
            }
            Token::Operator(Operator::Add) => {
                self.advance()?;
                return self.expression(Precedence::Sign, depth);
            }
            Token::Not if loosest <= Precedence::Not => {
                self.advance()?;
                self.expression(Precedence::Not, depth)?;
                Operation::Not
            }
            Token::Open => {
                self.advance()?;
                self.expression(Precedence::Or, depth)?;
                return self.expect(Token::Close, "an operator or `)`");
            }
            _ => return Err("expected a number, a name or `(`".into()),
        };
        self.program.push(operation);
        Ok(())
    }

    fn variable(&mut self, name: &str) -> Operation {
        let known = self.names.iter().position(|known| known == name);
        Operation::Variable(known.unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        }))
    }

    fn call(&mut self, name: &str, depth: usize) -> Result<(), String> {
        let Some(&(_, (operation, arity))) = FUNCTIONS.iter().find(|(known, _)| *known == name)
        else {
            let hint = suggestion(name, FUNCTIONS.iter().map(|(known, _)| *known));
            return Err(format!(
                "there is no such function, and a name with parentheses goes in backticks{hint}"
            ));
        };
        let start = self.rest;
        self.advance()?;
        self.expect(Token::Open, "`(`")?;
        let mut count = 0;
        while self.peek()? != Token::Close {
            if count > 0 {
                self.expect(Token::Comma, "an operator, `,` or `)`")?;
            }
            self.expression(Precedence::Or, depth)?;
            count += 1;
        }
        let (applications, expected) = match arity {
            Arity::Exactly(wanted) => (usize::from(count == wanted), wanted.to_string()),
            Arity::TwoOrMore => (count.saturating_sub(1), "2 or more".to_owned()),
        };
        if applications == 0 {
            self.rest = start;
            return Err(format!(
                "the number of arguments of `{name}` is {expected}, not {count}"
            ));
        }
        self.program
            .extend(std::iter::repeat_n(operation, applications));
        self.advance()
    }
}
