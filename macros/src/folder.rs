//! `include_updates!`: lists a folder. What its files mean is decided by the library, as for a folder read at run time.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::parse::{ParseStream, Parser};
use syn::{Error, LitStr, Result};

use crate::expand::{optional, register};
use crate::options::{Options, Role, comma};

/// The endings that the library reads.
const DATA: &[&str] = &["sql", "xml", "conf", "toml"];
const DRIZZLE_JOURNAL: &str = "meta/_journal.json";
/// As deep as the library looks.
const DEPTH: usize = 8;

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
    let mut paths = Vec::new();
    list(&root, "", &mut paths).map_err(|error| {
        refuse(format!("cannot read {}: {error}; the path starts at the crate's Cargo.toml", root.display()))
    })?;
    paths.sort();
    if !is_watched(&package, &root) {
        return Err(refuse(format!(
            "Cargo does not watch `{name}`, so a new update would be left out of the next build. \
             Put this in build.rs, beside Cargo.toml:\n\nfn main() {{\n    println!(\"cargo::rerun-if-changed={name}\");\n}}\n"
        )));
    }

    let (mut modules, mut files) = (Vec::new(), Vec::new());
    for path in &paths {
        let full = root.join(path).to_string_lossy().into_owned();
        let ending = path.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        if ending == "rs" {
            let module = format_ident!("file_{}_{}", modules.len(), identifier(path));
            modules.push(quote!(#[path = #full] mod #module;));
        }
        if DATA.contains(&ending.as_str()) || path.ends_with(DRIZZLE_JOURNAL) {
            files.push(quote!((#path, ::core::include_bytes!(#full))));
        } else if ending != "rs" || !declares_steps(&full) {
            // The library refuses those that look like updates.
            files.push(quote!((#path, &[])));
        }
    }
    let (chain, database) = (optional(options.chain), optional(options.database));
    let registration = register(quote! {
        Folder(::schema_chain::__private::Folder {
            chain: #chain,
            database: #database,
            name: #name,
            module: ::core::module_path!(),
            files: &[#(#files),*],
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

/// Gathers the paths under `root`, with `/` between their parts.
fn list(root: &Path, under: &str, paths: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(root.join(under))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        }
        if !entry.path().is_dir() {
            paths.push(format!("{under}{name}"));
        } else if under.matches('/').count() < DEPTH {
            list(root, &format!("{under}{name}/"), paths)?;
        }
    }
    Ok(())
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
