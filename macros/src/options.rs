//! What `#[zym(...)]` says.

use heck::{ToKebabCase, ToLowerCamelCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Error, Ident, LitStr, Result};

#[derive(Default)]
pub struct Options {
    pub rename: Option<String>,
    pub rename_all: Option<fn(&str) -> String>,
    pub operator: Option<Ident>,
    pub clone: bool,
    pub default: bool,
    pub get: bool,
    pub pack: bool,
    pub unpack: bool,
    pub set: bool,
    pub skip: bool,
}

impl Options {
    /// Any option but those `allowed` is an error.
    pub fn of(attributes: &[Attribute], allowed: &[&str]) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.iter().filter(|attribute| is_ours(attribute)) {
            attribute.parse_nested_meta(|meta| options.add(&meta, allowed))?;
        }
        Ok(options)
    }

    pub fn add(&mut self, meta: &ParseNestedMeta, allowed: &[&str]) -> Result<()> {
        match allowed.iter().copied().find(|name| meta.path.is_ident(name)) {
            Some("rename") => self.rename = Some(meta.value()?.parse::<LitStr>()?.value()),
            Some("rename_all") => self.rename_all = Some(case(&meta.value()?.parse()?)?),
            Some("operator") => self.operator = Some(meta.value()?.parse()?),
            Some("clone") => self.clone = true,
            Some("default") => self.default = true,
            Some("get") => self.get = true,
            Some("pack") => self.pack = true,
            Some("unpack") => self.unpack = true,
            Some("set") => self.set = true,
            Some("skip") => self.skip = true,
            _ if allowed.is_empty() => return Err(meta.error("there are no options here")),
            _ => return Err(meta.error(format_args!("the options here are `{}`", allowed.join("`, `")))),
        }
        Ok(())
    }

    /// What scripts call the item that has these options and lies within `outer`.
    pub fn name(&self, own: &str, outer: &Self) -> String {
        self.rename.clone().unwrap_or_else(|| outer.rename_all.map_or_else(|| own.into(), |convert| convert(own)))
    }
}

pub fn is_ours(attribute: &Attribute) -> bool {
    attribute.path().is_ident("zym")
}

/// An identifier without its `r#`.
pub fn text(identifier: &Ident) -> String {
    identifier.unraw().to_string()
}

fn case(name: &LitStr) -> Result<fn(&str) -> String> {
    Ok(match name.value().as_str() {
        "camelCase" => str::to_lower_camel_case,
        "PascalCase" => str::to_upper_camel_case,
        "snake_case" => str::to_snake_case,
        "SCREAMING_SNAKE_CASE" => str::to_shouty_snake_case,
        "kebab-case" => str::to_kebab_case,
        _ => {
            let known = "the cases are camelCase, PascalCase, snake_case, SCREAMING_SNAKE_CASE and kebab-case";
            return Err(Error::new(name.span(), known));
        }
    })
}

/// The names that one type's members have taken.
#[derive(Default)]
pub struct Names(Vec<String>);

impl Names {
    pub fn take(&mut self, name: String, place: impl quote::ToTokens) -> Result<String> {
        if self.0.contains(&name) {
            return Err(Error::new_spanned(place, format_args!("scripts would see two of these as `{name}`")));
        }
        self.0.push(name.clone());
        Ok(name)
    }
}

/// The text of the `///` comments among the attributes.
pub fn comment(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| match &attribute.meta.require_name_value().ok()?.value {
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) if attribute.path().is_ident("doc") => {
            let text = text.value();
            Some(text.strip_prefix(' ').unwrap_or(&text).to_owned())
        }
        _ => None,
    };
    attributes.iter().filter_map(line).collect::<Vec<_>>().join("\n")
}
