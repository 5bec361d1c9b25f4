//! Writes the registration that stands beside a step's function.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ExprLit, ItemFn, Lit, LitInt, LitStr, Result};

use crate::options::{Options, Role};
use crate::{lift, signature};

pub fn step(role: Role, options: TokenStream, item: TokenStream) -> TokenStream {
    // The item is kept beside an error, so that its callers cause no further ones.
    try_step(role, options, item.clone()).unwrap_or_else(|error| {
        let error = error.into_compile_error();
        let item = syn::parse2(item.clone()).map_or(item, |mut function: ItemFn| {
            function.sig.asyncness = None;
            function.into_token_stream()
        });
        quote!(#error #[allow(dead_code)] #item)
    })
}

fn try_step(role: Role, options: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let options = (|input: ParseStream<'_>| Options::parse(role, input)).parse2(options)?;
    let mut function: ItemFn = syn::parse2(item)?;
    signature::validate(role, &function.sig)?;

    let Options { after, before, sites, no_transaction, compatible, .. } = &options;
    let ident = &function.sig.ident;
    let name = options.name.as_ref().map_or_else(|| ident.unraw().to_string(), LitStr::value);
    let description = description(&function.attrs);
    let (chain, database) = (optional(options.chain.as_ref()), optional(options.database.as_ref()));
    let run = adapter(ident, function.sig.output.span());
    let body = match &options.serial {
        Some((serial, _)) => {
            let down = optional(options.down.as_ref().map(|down| adapter(down, down.span())));
            let deleted = options.deleted_up_to.zip(options.upgrade_through.as_ref());
            let deleted = optional(deleted.map(|(serial, release)| quote!((#serial, #release))));
            let hash = short_hash(&source_text(function.block.to_token_stream()));
            quote!(Update { serial: #serial, run: #run, hash: #hash, down: #down, deleted: #deleted })
        }
        None if role == Role::Tables => quote!(Tables(#run)),
        None => {
            let source = source_text(function.block.to_token_stream());
            quote!(Task { run: #run, source: #source, sites: &[#(#sites),*] })
        }
    };
    let has_edges = !after.is_empty() || !before.is_empty();
    let literals = if has_edges { string_literals(function.block.to_token_stream()) } else { Vec::new() };
    let claim = options.serial.as_ref().map(|(serial, literal)| claim(options.chain.as_ref(), *serial, literal));
    let registration = register(quote! {
        Function(::schema_chain::__private::Function {
            chain: #chain,
            database: #database,
            name: #name,
            description: #description,
            module: ::core::module_path!(),
            file: ::core::file!(),
            line: ::core::line!(),
            after: &[#(#after),*],
            before: &[#(#before),*],
            literals: &[#(#literals),*],
            no_transaction: #no_transaction,
            compatible: #compatible,
            body: ::schema_chain::__private::Body::#body,
        })
    });
    lift::lift_errors(&mut function);
    Ok(quote!(#function #claim #registration))
}

/// Adds one element to the slice that the linker gathers.
pub fn register(variant: TokenStream) -> TokenStream {
    quote! {
        #[allow(clippy::useless_conversion)]
        const _: () = {
            #[::schema_chain::__private::linkme::distributed_slice(::schema_chain::__private::SCHEMA_CHAIN_REGISTRY)]
            #[linkme(crate = ::schema_chain::__private::linkme)]
            static __SCHEMA_CHAIN_ENTRY: ::schema_chain::__private::Registered = ::schema_chain::__private::Registered::#variant;
        };
    }
}

pub fn optional(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

/// A function pointer of one type, whatever the function's own result and error types.
fn adapter(function: &impl ToTokens, span: proc_macro2::Span) -> TokenStream {
    let db = Ident::new("db", proc_macro2::Span::mixed_site());
    quote_spanned!(span=> |#db| ::schema_chain::__lift!(#function(#db)).map(::core::convert::Into::into))
}

/// Exported macros share one namespace across a crate, so the compiler points at both uses of a serial.
fn claim(chain: Option<&LitStr>, serial: u64, literal: &LitInt) -> TokenStream {
    let chain = chain.map_or_else(|| "app".to_owned(), LitStr::value).replace('-', "_dash_").replace('.', "_dot_");
    let name = Ident::new(&format!("__serial_{serial}_of_chain_{chain}"), literal.span());
    let definition = quote_spanned!(literal.span()=> macro_rules! #name { () => {}; });
    quote!(#[doc(hidden)] #[macro_export] #[allow(non_local_definitions)] #definition)
}

fn description(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| match &attribute.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) if attribute.path().is_ident("doc") => Some(text.value()),
        _ => None,
    };
    let lines: Vec<String> = attributes.iter().filter_map(line).map(|line| line.trim().to_owned()).collect();
    lines.join("\n").trim().to_owned()
}

/// A body's tokens without layout or comments, so that formatting a task does not count as changing it.
fn source_text(tokens: TokenStream) -> String {
    let piece = |token: TokenTree| match token {
        TokenTree::Group(group) => format!("({})", source_text(group.stream()).trim_end_matches(", ")),
        other => format!("{other} "),
    };
    tokens.into_iter().map(piece).collect()
}

fn string_literals(tokens: TokenStream) -> Vec<String> {
    let found = |token: TokenTree| match token {
        TokenTree::Group(group) => string_literals(group.stream()),
        other => syn::parse2::<LitStr>(other.into()).iter().map(LitStr::value).collect(),
    };
    tokens.into_iter().flat_map(found).collect()
}

/// The upper 48 bits of FNV-1a. Ledgers hold it.
fn short_hash(text: &str) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    text.bytes().fold(0xcbf2_9ce4_8422_2325, mix) >> 16
}
