//! `#[zym::methods]`.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::parse::Parser;
use syn::{Error, FnArg, Ident, ImplItem, ImplItemFn, ItemImpl, Pat, Result, Type};

use crate::options::{Options, comment, is_ours, text};

const OPTIONS: &[&str] = &["rename", "skip", "get", "set", "operator", "pack", "unpack"];

/// `None` for the receiver and the context, which a script does not pass. A pattern has an empty name.
fn parameter_name(parameter: &FnArg) -> Option<String> {
    let FnArg::Typed(typed) = parameter else { return None };
    let is_context = matches!(&*typed.ty, Type::Reference(reference) if matches!(&*reference.elem,
        Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == "Context")));
    (!is_context).then(|| if let Pat::Ident(name) = &*typed.pat { text(&name.ident) } else { String::new() })
}

/// The statement that adds a function to `members`.
fn member(function: &ImplItemFn, outer: &Options, members: &Ident) -> Result<TokenStream> {
    let options = Options::of(&function.attrs, OPTIONS)?;
    let (identifier, span) = (&function.sig.ident, function.sig.ident.span());
    let own = text(identifier);
    let name = options.name(own.strip_prefix("set_").filter(|_| options.set).unwrap_or(&own), outer);
    let call = match (options.skip || options.pack || options.unpack, options.get, options.set, &options.operator) {
        (true, ..) => return Ok(TokenStream::new()),
        (_, true, false, None) => quote_spanned!(span=> getter_method(#name, Self::#identifier)),
        (_, false, true, None) => quote_spanned!(span=> setter_method(#name, Self::#identifier)),
        (_, false, false, Some(operator)) => {
            quote_spanned!(span=> operator(::zym::Operator::#operator, Self::#identifier))
        }
        (_, false, false, None) if function.sig.receiver().is_some() => {
            quote_spanned!(span=> method(#name, Self::#identifier))
        }
        (_, false, false, None) => quote_spanned!(span=> function(#name, Self::#identifier)),
        _ => return Err(Error::new(span, "a function can have only one of `get`, `set` and `operator`")),
    };
    let conditions = function.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    let (comment, parameters) = (comment(&function.attrs), function.sig.inputs.iter().filter_map(parameter_name));
    Ok(quote!(#(#conditions)* #members.describe(#name, #comment, &[#(#parameters),*]).#call;))
}

/// The statement that adds the functions which are marked `pack` and `unpack`.
fn packing(block: &ItemImpl, members: &Ident) -> Result<TokenStream> {
    let (mut packs, mut unpacks) = (Vec::new(), Vec::new());
    for item in &block.items {
        let ImplItem::Fn(function) = item else { continue };
        let options = Options::of(&function.attrs, OPTIONS)?;
        packs.extend(options.pack.then_some(&function.sig.ident));
        unpacks.extend(options.unpack.then_some(&function.sig.ident));
    }
    match (&packs[..], &unpacks[..]) {
        ([], []) => Ok(TokenStream::new()),
        ([pack], [unpack]) => Ok(quote_spanned!(pack.span()=> #members.packing(Self::#pack, Self::#unpack);)),
        ([.., last], _) | (_, [.., last]) => {
            Err(Error::new(last.span(), "packing needs one function with `pack` and one with `unpack`"))
        }
    }
}

fn definition(arguments: TokenStream, block: &ItemImpl) -> Result<TokenStream> {
    if block.trait_.is_some() {
        return Err(Error::new(Span::call_site(), "this goes on a type's own `impl` block, not on that of a trait"));
    }
    let (mut options, members) = (Options::default(), Ident::new("members", Span::mixed_site()));
    syn::meta::parser(|meta| options.add(&meta, &["rename_all"])).parse2(arguments)?;
    let statements = block.items.iter().filter_map(|item| match item {
        ImplItem::Fn(function) => Some(member(function, &options, &members)),
        _ => None,
    });
    let (statements, ty) = (statements.collect::<Result<Vec<_>>>()?, &block.self_ty);
    let packing = packing(block, &members)?;
    let (parameters, _, conditions) = block.generics.split_for_impl();
    Ok(quote! {
        impl #parameters #ty #conditions {
            /// Adds what `#[zym::methods]` gives to scripts.
            #[allow(unused_variables)]
            pub(crate) fn define_methods(#members: &mut ::zym::Members<Self>) {
                #(#statements)*
                #packing
            }
        }
    })
}

/// The block is kept after an error too, so that its users get no errors of their own.
pub fn expand(arguments: TokenStream, mut block: ItemImpl) -> TokenStream {
    let definition = definition(arguments, &block).unwrap_or_else(Error::into_compile_error);
    for item in &mut block.items {
        if let ImplItem::Fn(function) = item {
            function.attrs.retain(|attribute| !is_ours(attribute));
        }
    }
    quote!(#block #definition)
}
