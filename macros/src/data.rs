//! `#[derive(FromValue, IntoValue)]`. Data has the same forms as through `serde`.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Error, Fields, Generics, Ident, Member, Result, parse_quote};

use crate::options::{Names, Options, text};

/// A struct, or one variant of an enum.
struct Form {
    /// `Self`, or `Self::Variant`.
    path: TokenStream,
    name: String,
    layout: Layout,
    fields: Vec<Field>,
}

#[derive(PartialEq)]
enum Layout {
    Unit,
    /// One field without a name, which stands for the whole.
    Wrapper,
    Items,
    Named,
}

struct Field {
    member: Member,
    /// What a pattern binds it to.
    binding: Ident,
    name: String,
    options: Options,
    span: Span,
}

impl Form {
    /// `options` are those that name the fields.
    fn new(path: TokenStream, name: String, declared: &Fields, options: &Options) -> Result<Self> {
        let (layout, allowed): (_, &[_]) = match declared {
            Fields::Unit => (Layout::Unit, &[]),
            Fields::Unnamed(_) if declared.len() == 1 => (Layout::Wrapper, &[]),
            Fields::Unnamed(_) => (Layout::Items, &[]),
            Fields::Named(_) => (Layout::Named, &["rename", "default", "skip"]),
        };
        let (mut fields, mut names) = (Vec::new(), Names::default());
        for (index, (field, member)) in declared.iter().zip(declared.members()).enumerate() {
            let own = Options::of(&field.attrs, allowed)?;
            let name = match &field.ident {
                Some(identifier) if !own.skip => names.take(own.name(&text(identifier), options), identifier)?,
                _ => String::new(),
            };
            let binding = format_ident!("field{index}", span = Span::mixed_site());
            fields.push(Field { member, binding, name, options: own, span: field.ty.span() });
        }
        Ok(Self { path, name, layout, fields })
    }

    /// Statements that read it from `input`.
    fn read(&self, input: &Ident) -> TokenStream {
        let (path, count) = (&self.path, self.fields.len());
        let fields = self.fields.iter().enumerate().map(|(index, Field { member, name, options, span, .. })| {
            let value = match self.layout {
                Layout::Wrapper => quote_spanned!(*span=> #input.read()?),
                Layout::Items => quote_spanned!(*span=> #input.item(#index)?),
                _ if options.skip => quote_spanned!(*span=> ::core::default::Default::default()),
                _ if options.default => quote_spanned!(*span=> #input.optional_field(#name)?.unwrap_or_default()),
                _ => quote_spanned!(*span=> #input.field(#name)?),
            };
            quote!(#member: #value)
        });
        let check = match self.layout {
            Layout::Unit => quote!(#input.expect_null()?;),
            Layout::Items => quote!(#input.expect_items(#count)?;),
            Layout::Named => quote!(#input.expect_fields()?;),
            Layout::Wrapper => quote!(),
        };
        quote!(#check ::core::result::Result::Ok(#path { #(#fields),* }))
    }

    /// A match arm that writes it to `output`. `owner` is the name of its enum, if it is a variant.
    fn write(&self, output: &Ident, owner: Option<&str>) -> TokenStream {
        let Self { path, name, layout, .. } = self;
        let fields: Vec<_> = self.fields.iter().filter(|field| !field.options.skip).collect();
        let pattern = fields.iter().map(|Field { member, binding, .. }| quote!(#member: #binding));
        let parts = Ident::new("parts", Span::mixed_site());
        let steps = fields.iter().map(|Field { binding, name, span, .. }| match layout {
            Layout::Named => quote_spanned!(*span=> #parts.field(#name, #binding)?;),
            _ => quote_spanned!(*span=> #parts.item(#binding)?;),
        });
        let building = |start| quote!({ #[allow(unused_mut)] let mut #parts = #start; #(#steps)* #parts.finish() });
        let only = fields.first().map(|field| &field.binding);
        let body = match (layout, owner) {
            (Layout::Unit, None) => quote!(#output.write(())),
            (Layout::Unit, Some(owner)) => quote!(#output.unit_variant(#owner, #name)),
            (Layout::Wrapper, None) => quote!(#output.write(#only)),
            (Layout::Wrapper, Some(_)) => quote!(#output.variant(#name, #only)),
            (Layout::Items, None) => building(quote!(#output.items()?)),
            (Layout::Items, Some(_)) => building(quote!(#output.variant_items(#name)?)),
            (Layout::Named, None) => building(quote!(#output.fields(#name))),
            (Layout::Named, Some(_)) => building(quote!(#output.variant_fields(#name))),
        };
        quote!(#path { #(#pattern,)* .. } => #body,)
    }
}

/// The name of the type if it is an enum, and its forms.
fn forms(item: &DeriveInput) -> Result<(Option<String>, Vec<Form>)> {
    let options = Options::of(&item.attrs, &["rename", "rename_all"])?;
    let name = options.name(&text(&item.ident), &Options::default());
    let variants = match &item.data {
        Data::Struct(data) => return Ok((None, vec![Form::new(quote!(Self), name, &data.fields, &options)?])),
        Data::Enum(data) => &data.variants,
        Data::Union(_) => return Err(Error::new_spanned(&item.ident, "a union cannot be script data")),
    };
    let mut names = Names::default();
    let forms = variants.iter().map(|variant| {
        let (own, identifier) = (Options::of(&variant.attrs, &["rename", "rename_all"])?, &variant.ident);
        let name = names.take(own.name(&text(identifier), &options), identifier)?;
        Form::new(quote!(Self::#identifier), name, &variant.fields, &own)
    });
    Ok((Some(name), forms.collect::<Result<_>>()?))
}

/// The item's generics, with each type parameter bound by a trait.
fn bounded(item: &DeriveInput, bound: TokenStream) -> Generics {
    let mut generics = item.generics.clone();
    generics.type_params_mut().for_each(|parameter| parameter.bounds.push(parse_quote!(#bound)));
    generics
}

pub fn from_value(item: &DeriveInput) -> Result<TokenStream> {
    let (input, index) = (Ident::new("input", Span::mixed_site()), Ident::new("index", Span::mixed_site()));
    let body = match forms(item)? {
        (None, forms) => forms[0].read(&input),
        (Some(name), forms) => {
            let (names, reads) = (forms.iter().map(|form| &form.name), forms.iter().map(|form| form.read(&input)));
            let indexes = 0..forms.len();
            quote!(#input.variant(#name, &[#(#names),*], |#index, mut #input| match #index {
                #(#indexes => { #reads })*
                _ => ::core::unreachable!(),
            }))
        }
    };
    let (identifier, generics) = (&item.ident, bounded(item, quote!(::zym::FromValue)));
    let (parameters, arguments, conditions) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::zym::FromValue for #identifier #arguments #conditions {
            #[allow(unused_mut)]
            fn from_value(mut #input: ::zym::Input<'_>) -> ::core::result::Result<Self, ::zym::Mismatch> {
                #body
            }
        }
    })
}

pub fn into_value(item: &DeriveInput) -> Result<TokenStream> {
    let (output, (owner, forms)) = (Ident::new("output", Span::mixed_site()), forms(item)?);
    let arms = forms.iter().map(|form| form.write(&output, owner.as_deref()));
    let (identifier, generics) = (&item.ident, bounded(item, quote!(::zym::IntoValue)));
    let (parameters, arguments, conditions) = generics.split_for_impl();
    let signature = quote! {
        fn into_value(self, #output: ::zym::Output<'_>) -> ::core::result::Result<::zym::Written<'_>, ::zym::Mismatch>
    };
    // Coherence lets `zym` convert no `Box<T>` in general, and a recursive type needs that for itself.
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::zym::IntoValue for #identifier #arguments #conditions {
            #signature {
                match self { #(#arms)* }
            }
        }

        #[automatically_derived]
        impl #parameters ::zym::IntoValue for ::std::boxed::Box<#identifier #arguments> #conditions {
            #signature {
                ::zym::IntoValue::into_value(*self, #output)
            }
        }
    })
}
