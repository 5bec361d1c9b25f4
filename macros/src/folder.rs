//! `include_updates!`: lists and hashes a folder. What its files mean is decided by the library, as for a folder read at run time.

use std::path::{Path, PathBuf};
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use schema_chain_files::{DRIZZLE_JOURNAL, Summary, Text, Walk, has_directive};
use syn::parse::{ParseStream, Parser};
use syn::{Error, LitStr, Result};

use crate::expand::{optional, register};
use crate::options::{Options, Role, comma};

/// The endings that the library reads.
const DATA: &[&str] = &["sql", "xml", "conf", "toml"];

pub fn expand(input: TokenStream) -> Result<TokenStream> {
    let (literal, options) = (|input: ParseStream<'_>| {
        let literal: LitStr = input.parse()?;
        comma(input)?;
        Ok((literal, Options::parse(Role::Folder, input)?))
    })
    .parse2(input)?;
    let refuse = |message: String| Error::new(literal.span(), message);

    let name = literal.value();
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let root = package.join(&name);
    let Walk { paths, .. } = Walk::of(&root).map_err(|error| {
        refuse(format!("cannot read {}: {error}; the path starts at the crate's Cargo.toml", root.display()))
    })?;
    if !is_watched(&package, &root) {
        return Err(refuse(format!(
            "Cargo does not watch `{name}`, so a new update would be left out of the next build. \
             Put this in build.rs, beside Cargo.toml:\n\nfn main() {{\n    println!(\"cargo::rerun-if-changed={name}\");\n}}\n"
        )));
    }

    let (mut modules, mut files, mut texts) = (Vec::new(), Vec::new(), Vec::new());
    for path in &paths {
        let full = root.join(path).to_string_lossy().into_owned();
        let ending = path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        if ending == "rs" {
            let module = format_ident!("file_{}_{}", modules.len(), identifier(path));
            modules.push(quote!(#[path = #full] mod #module;));
        }
        let (bytes, included) = if DATA.contains(&ending.as_str()) || path.ends_with(DRIZZLE_JOURNAL) {
            let bytes = fs::read(&full).map_err(|error| refuse(format!("cannot read {full}: {error}")))?;
            (bytes, quote!(::core::include_bytes!(#full)))
        } else if ending != "rs" || !declares_steps(&full) {
            // The library refuses those that look like updates.
            (Vec::new(), quote!(&[]))
        } else {
            continue;
        };
        let text = Text::decode(bytes.into());
        let has_directive = has_directive(&text);
        files.push(quote!(File { path: #path, bytes: #included, has_directive: #has_directive }));
        texts.push((path.as_str(), text));
    }
    let summary = match Summary::of(texts.iter().map(|(path, text)| (*path, text))) {
        Some(Summary { sum, ids }) => {
            quote!(::core::option::Option::Some(::schema_chain::__private::Summary { sum: #sum, ids: &[#(#ids),*] }))
        }
        None => quote!(::core::option::Option::None),
    };
    let (chain, database) = (optional(options.chain), optional(options.database));
    let registration = register(quote! {
        Folder(::schema_chain::__private::Folder {
            chain: #chain,
            database: #database,
            name: #name,
            module: ::core::module_path!(),
            files: &[#(::schema_chain::__private::#files),*],
            summary: #summary,
        })
    });
    let module = format_ident!("__updates_{}", identifier(&name));
    Ok(quote! {
        #[allow(non_snake_case)]
        mod #module {
            #(#modules)*
            #registration
        }
    })
}

/// By its text, since a `cfg` may leave the steps out of this build.
fn declares_steps(path: &str) -> bool {
    let text = fs::read_to_string(path).unwrap_or_default();
    ["schema_update", "schema_task", "schema_tables"].iter().any(|attribute| text.contains(attribute))
}

fn identifier(path: &str) -> String {
    path.replace(|character: char| !character.is_ascii_alphanumeric(), "_")
}

/// On stable Rust only a build script can make Cargo notice a file that did not exist at the last build.
fn is_watched(package: &Path, root: &Path) -> bool {
    let Some(out_dir) = env::var_os("OUT_DIR") else {
        // Other build systems list their inputs themselves.
        return env::var_os("CARGO").is_none();
    };
    // Cargo keeps what the script printed beside OUT_DIR. Where it does not, having a script must be enough.
    let Ok(printed) = fs::read_to_string(Path::new(&out_dir).with_file_name("output")) else { return true };
    let covers = |watched: &Path| match (root.canonicalize(), watched.canonicalize()) {
        (Ok(root), Ok(watched)) => root.starts_with(watched),
        _ => false,
    };
    if !printed.contains("rerun-if-") {
        return covers(package);
    }
    printed.lines().filter_map(|line| line.split_once("rerun-if-changed=")).any(|(_, path)| covers(&package.join(path)))
}
