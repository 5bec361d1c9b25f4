//! Parses what stands between an attribute's parentheses.

use schema_chain_files::{PLAIN_NAME, is_plain_name};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::{Error, Ident, LitInt, LitStr, Path, Result, Token, bracketed};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Update,
    Task,
    Tables,
    Folder,
}

impl Role {
    fn options(self) -> &'static [&'static str] {
        match self {
            Self::Update => &[
                "chain",
                "name",
                "after",
                "before",
                "no_transaction",
                "compatible",
                "down",
                "database",
                "deleted_up_to",
                "upgrade_through",
            ],
            Self::Task => &["chain", "name", "after", "before", "no_transaction", "site", "database"],
            Self::Tables => &["chain", "after", "before", "database"],
            Self::Folder => &["chain", "database"],
        }
    }
}

#[derive(Default)]
pub struct Options {
    pub serial: Option<(u64, LitInt)>,
    pub chain: Option<LitStr>,
    pub name: Option<LitStr>,
    pub database: Option<LitStr>,
    pub after: Vec<LitStr>,
    pub before: Vec<LitStr>,
    pub sites: Vec<LitStr>,
    pub no_transaction: bool,
    pub compatible: bool,
    pub down: Option<Path>,
    pub deleted_up_to: Option<u64>,
    pub upgrade_through: Option<LitStr>,
}

impl Options {
    pub fn parse(role: Role, input: ParseStream<'_>) -> Result<Self> {
        let mut options = Self::default();
        if role == Role::Update {
            let expected = "an update needs its serial first, as in #[schema_update(42)]";
            let literal: LitInt = input.parse().map_err(|error| Error::new(error.span(), expected))?;
            options.serial = Some((serial(&literal)?, literal));
            comma(input)?;
        }
        let mut seen: Vec<Ident> = Vec::new();
        while !input.is_empty() {
            let key: Ident = input.parse()?;
            if !role.options().iter().any(|known| key == known) {
                let message = format!("unknown option `{key}`; the options are {}", role.options().join(", "));
                return Err(Error::new(key.span(), message));
            }
            if seen.contains(&key) {
                return Err(Error::new(key.span(), format!("`{key}` is given twice")));
            }
            options.read(&key, input)?;
            seen.push(key);
            comma(input)?;
        }
        if options.deleted_up_to.is_some() != options.upgrade_through.is_some() {
            return Err(input.error("`deleted_up_to` and `upgrade_through` go together"));
        }
        Ok(options)
    }

    fn read(&mut self, key: &Ident, input: ParseStream<'_>) -> Result<()> {
        match key.to_string().as_str() {
            "no_transaction" => self.no_transaction = true,
            "compatible" => self.compatible = true,
            key => self.read_value(key, input)?,
        }
        Ok(())
    }

    fn read_value(&mut self, key: &str, input: ParseStream<'_>) -> Result<()> {
        input.parse::<Token![=]>()?;
        match key {
            "chain" => self.chain = Some(plain_name(input)?),
            "database" => self.database = Some(plain_name(input)?),
            "name" => self.name = Some(input.parse()?),
            "after" => self.after = one_or_many(input)?,
            "before" => self.before = one_or_many(input)?,
            "site" => self.sites = one_or_many(input)?,
            "down" => self.down = Some(input.parse()?),
            "deleted_up_to" => self.deleted_up_to = Some(serial(&input.parse()?)?),
            _ => self.upgrade_through = Some(input.parse()?),
        }
        Ok(())
    }
}

pub fn comma(input: ParseStream<'_>) -> Result<()> {
    if input.is_empty() { Ok(()) } else { input.parse::<Token![,]>().map(drop) }
}

fn serial(literal: &LitInt) -> Result<u64> {
    literal
        .base10_parse()
        .map_err(|_| Error::new(literal.span(), "a serial is a whole number from 0 to 18446744073709551615"))
}

fn plain_name(input: ParseStream<'_>) -> Result<LitStr> {
    let literal: LitStr = input.parse()?;
    if is_plain_name(&literal.value()) {
        return Ok(literal);
    }
    Err(Error::new(literal.span(), format!("this name must be {PLAIN_NAME}")))
}

fn one_or_many(input: ParseStream<'_>) -> Result<Vec<LitStr>> {
    if !input.peek(syn::token::Bracket) {
        return Ok(vec![input.parse()?]);
    }
    let list;
    bracketed!(list in input);
    Ok(Punctuated::<LitStr, Token![,]>::parse_terminated(&list)?.into_iter().collect())
}
