//! The text in which a host declares a native, such as `move(ref unit, x, y)` or `log(level, ...parts)`.

use crate::vm::{Native, Qualifier, Signature};

pub struct Prototype<'a> {
    name: &'a [u8],
    parameters: Vec<Qualifier>,
    variadic: bool,
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn skip_space(&mut self) {
        while let [b' ' | b'\t'..=b'\r', rest @ ..] = self.0 {
            self.0 = rest;
        }
    }

    fn name(&mut self) -> Option<&'a [u8]> {
        self.skip_space();
        let length = self.0.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
        self.0.split_off(..length).filter(|name| !name.is_empty())
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_space();
        self.0.strip_prefix(token.as_bytes()).map(|rest| self.0 = rest).is_some()
    }

    /// A word is a qualifier only if a name follows it.
    fn parameter(&mut self) -> Option<Qualifier> {
        Some(match (self.name()?, self.name()) {
            (_, None) => Qualifier::None,
            (b"ref", _) => Qualifier::Ref,
            (b"slot", _) => Qualifier::Slot,
            (b"val", _) => Qualifier::Val,
            (b"clone", _) => Qualifier::Clone,
            (b"typeof", _) => Qualifier::TypeOf,
            _ => return None,
        })
    }
}

impl<'a> Prototype<'a> {
    /// `None` if the text is malformed or has too many parameters. What follows the `)` is ignored.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(text);
        let mut prototype = Self { name: cursor.name()?, parameters: Vec::new(), variadic: false };
        cursor.eat("(").then_some(())?;
        if cursor.eat(")") {
            return Some(prototype);
        }
        while prototype.parameters.len() <= Native::MAX_PARAMETERS {
            prototype.variadic = cursor.eat("...");
            if prototype.variadic {
                cursor.name();
            } else {
                prototype.parameters.push(cursor.parameter()?);
            }
            if prototype.variadic || !cursor.eat(",") {
                break;
            }
        }
        (cursor.eat(")") && prototype.parameters.len() <= Native::MAX_PARAMETERS).then_some(prototype)
    }

    pub fn signature(&self) -> Signature<'_> {
        Signature { name: self.name, parameters: &self.parameters, variadic: self.variadic }
    }
}
