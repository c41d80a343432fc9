//! Numbers as C.
//!
//! Parts refer to each other by their places in arrays. Pointers would need relocating, and so leave read-only memory.

use crate::statistics::Scale;

/// Where lines of numbers wrap.
const LINE: usize = 116;
/// As in `bumps.c`: the bumps, and the terms of a sum, that are worked out together.
pub(super) const BLOCK: usize = 16;
pub(super) const DOT_BLOCK: usize = 8;
/// A smaller weight would give subnormal products, which are slow.
const NEGLIGIBLE: f64 = 1e-18;

pub(super) trait Literal {
    fn literal(&self) -> String;
}

/// The initialiser of a struct.
macro_rules! fields {
    ($($field:expr),+ $(,)?) => {
        format!("{{{}}}", [$($crate::export::constants::Literal::literal(&$field)),+].join(", "))
    };
}
pub(super) use fields;

fn unless_finite(value: f64) -> Option<String> {
    let name = match value {
        f64::INFINITY => "INFINITY",
        f64::NEG_INFINITY => "-INFINITY",
        _ => "NAN",
    };
    (!value.is_finite()).then(|| name.into())
}

impl Literal for f64 {
    fn literal(&self) -> String {
        unless_finite(*self).unwrap_or_else(|| format!("{self:?}"))
    }
}

impl Literal for f32 {
    fn literal(&self) -> String {
        unless_finite(f64::from(*self)).unwrap_or_else(|| format!("{self:?}f"))
    }
}

impl Literal for usize {
    fn literal(&self) -> String {
        self.to_string()
    }
}

impl Literal for Option<usize> {
    fn literal(&self) -> String {
        self.map_or("-1".into(), |index| index.to_string())
    }
}

impl Literal for bool {
    fn literal(&self) -> String {
        usize::from(*self).literal()
    }
}

/// Code, which is never a user's text.
impl Literal for String {
    fn literal(&self) -> String {
        self.clone()
    }
}

impl<A: Literal, B: Literal> Literal for (A, B) {
    fn literal(&self) -> String {
        fields![self.0, self.1]
    }
}

impl Literal for Scale {
    fn literal(&self) -> String {
        fields![self.middle, self.unit]
    }
}

impl<T: Literal> Literal for &T {
    fn literal(&self) -> String {
        T::literal(self)
    }
}

/// The generated part of one C file.
#[derive(Default)]
pub(super) struct Constants {
    pub(super) sizes: Vec<(&'static str, usize)>,
    pub(super) text: String,
    pub(super) arrays: Vec<&'static str>,
}

impl Constants {
    pub(super) fn sizes(&mut self, sizes: impl IntoIterator<Item = (&'static str, usize)>) {
        self.sizes.extend(sizes);
    }

    pub(super) fn value(&mut self, kind: &str, name: &str, value: impl Literal) {
        self.text += &format!("static const {kind} {name} = {};\n", value.literal());
    }

    /// C has no empty arrays, so one gets a zero that is never read.
    pub(super) fn array(
        &mut self,
        kind: &str,
        name: &'static str,
        items: impl IntoIterator<Item = impl Literal>,
    ) {
        let (mut body, mut column) = (String::new(), LINE);
        for item in items {
            let item = item.literal();
            if column + item.len() + 2 > LINE {
                body += "\n   ";
                column = 0;
            }
            column += item.len() + 2;
            body.extend([" ", &item, ","]);
        }
        self.text += &if body.is_empty() {
            format!("static const {kind} {name}[1] = {{0}};\n")
        } else {
            format!("static const {kind} {name}[] = {{{body}\n}};\n")
        };
        self.arrays.push(name);
    }
}

/// Rows of numbers, one after another.
#[derive(Default)]
pub(super) struct Floats(pub(super) Vec<f64>);

impl Floats {
    pub(super) fn singles(&self) -> impl Iterator<Item = f32> {
        let single = |&value: &f64| {
            if value.abs() < NEGLIGIBLE {
                0.0
            } else {
                value as f32
            }
        };
        self.0.iter().map(single)
    }

    /// Adds each row, with zeros up to a multiple of `block`. Gives the place of the first.
    pub(super) fn add<R: IntoIterator<Item = f64>>(
        &mut self,
        block: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> usize {
        let first = self.0.len();
        for row in rows {
            let start = self.0.len();
            self.0.extend(row);
            let length = (self.0.len() - start).next_multiple_of(block);
            self.0.resize(start + length, 0.0);
        }
        first
    }
}
