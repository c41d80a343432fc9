//! The words of an expression.

use super::operations::Operator;

/// Longer spellings come before those that they start with.
const SYMBOLS: [(&str, Token<'static>); 25] = [
    ("**", Token::Operator(Operator::Power)),
    ("^", Token::Operator(Operator::Power)),
    ("*", Token::Operator(Operator::Multiply)),
    ("×", Token::Operator(Operator::Multiply)),
    ("·", Token::Operator(Operator::Multiply)),
    ("/", Token::Operator(Operator::Divide)),
    ("+", Token::Operator(Operator::Add)),
    ("-", Token::Operator(Operator::Subtract)),
    ("−", Token::Operator(Operator::Subtract)),
    ("<=", Token::Operator(Operator::AtMost)),
    ("≤", Token::Operator(Operator::AtMost)),
    ("<", Token::Operator(Operator::Less)),
    (">=", Token::Operator(Operator::AtLeast)),
    ("≥", Token::Operator(Operator::AtLeast)),
    (">", Token::Operator(Operator::Greater)),
    ("==", Token::Operator(Operator::Equal)),
    ("=", Token::Operator(Operator::Equal)),
    ("!=", Token::Operator(Operator::Unequal)),
    ("≠", Token::Operator(Operator::Unequal)),
    ("&&", Token::Operator(Operator::And)),
    ("||", Token::Operator(Operator::Or)),
    ("!", Token::Not),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
];
/// What Modelica tools write like a call, but export as part of a variable's name.
const NAME_FORMING: [&str; 3] = ["der", "pre", "previous"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// A name before an opening parenthesis.
    Function(&'a str),
    Operator(Operator),
    Not,
    Open,
    Close,
    Comma,
    End,
}

/// The token that `text` starts with, and its length in bytes.
pub(super) fn first_token(text: &str) -> Result<(Token<'_>, usize), String> {
    let Some(first) = text.chars().next() else {
        return Ok((Token::End, 0));
    };
    if let Some((symbol, token)) = SYMBOLS.iter().find(|(symbol, _)| text.starts_with(symbol)) {
        Ok((*token, symbol.len()))
    } else if first == '`' {
        match text[1..].split_once('`') {
            Some(("", _)) => Err("the backticks hold no name".into()),
            Some((name, _)) => Ok((Token::Name(name), name.len() + 2)),
            None => Err("this backtick is not closed".into()),
        }
    } else if first.is_ascii_digit() || first == '.' {
        number(text)
    } else if first.is_alphabetic() || first == '_' {
        word(text)
    } else {
        Err(format!(
            "{first:?} is no operator; a name with it goes in backticks"
        ))
    }
}

fn number(text: &str) -> Result<(Token<'_>, usize), String> {
    let digits = |from: usize, also: char| {
        let rest = text[from..].trim_start_matches(|c: char| c.is_ascii_digit() || c == also);
        text.len() - rest.len()
    };
    let mut length = digits(0, '.');
    if text[length..].starts_with(['e', 'E']) {
        let exponent = length + 1 + usize::from(text[length + 1..].starts_with(['+', '-']));
        if digits(exponent, '0') > exponent {
            length = digits(exponent, '0');
        }
    }
    match text[..length].parse() {
        Ok(value) if f64::is_finite(value) => Ok((Token::Number(value), length)),
        _ => Err("this is no finite number".into()),
    }
}

/// A keyword, a function, or a structured name such as `a.b[1,2].der(c)`.
fn word(text: &str) -> Result<(Token<'_>, usize), String> {
    let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let mut length = 0;
    loop {
        length = text.len() - text[length..].trim_start_matches(is_part).len();
        let (name, rest) = text.split_at(length);
        let last_part = name.rsplit('.').next().unwrap_or(name);
        let brackets = if rest.starts_with('[') {
            ['[', ']']
        } else if rest.starts_with('(') && NAME_FORMING.contains(&last_part) {
            ['(', ')']
        } else {
            let token = match name {
                "and" => Token::Operator(Operator::And),
                "or" => Token::Operator(Operator::Or),
                "not" => Token::Not,
                _ if rest.trim_start().starts_with('(') => Token::Function(name),
                _ => Token::Name(name),
            };
            return Ok((token, length));
        };
        length += bracketed_length(rest, brackets)
            .ok_or_else(|| format!("the `{}` in this name is not closed", brackets[0]))?;
    }
}

fn bracketed_length(text: &str, [open, close]: [char; 2]) -> Option<usize> {
    let mut depth = 0;
    let closes_all = |c: char| {
        depth += i32::from(c == open) - i32::from(c == close);
        depth == 0
    };
    text.find(closes_all).map(|position| position + 1)
}
