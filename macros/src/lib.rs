//! The macros of [schema-chain](https://docs.rs/schema-chain), which re-exports and documents them.

mod expand;
mod folder;
mod lift;
mod options;
mod signature;

use proc_macro::TokenStream;

use options::Role;

/// Registers a function as the update with the given serial.
#[proc_macro_attribute]
pub fn schema_update(options: TokenStream, item: TokenStream) -> TokenStream {
    expand::step(Role::Update, options.into(), item.into()).into()
}

/// Registers a function as a task.
#[proc_macro_attribute]
pub fn schema_task(options: TokenStream, item: TokenStream) -> TokenStream {
    expand::step(Role::Task, options.into(), item.into()).into()
}

/// Registers a function that declares tables.
#[proc_macro_attribute]
pub fn schema_tables(options: TokenStream, item: TokenStream) -> TokenStream {
    expand::step(Role::Tables, options.into(), item.into()).into()
}

/// Compiles in every function and file of a folder.
#[proc_macro]
pub fn include_updates(input: TokenStream) -> TokenStream {
    folder::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
