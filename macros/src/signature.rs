//! Checks a function's signature, so that a mistake is one error at the offending token.

use syn::{Error, FnArg, Result, ReturnType, Safety, Signature, Type};

use crate::options::Role;

pub fn validate(role: Role, signature: &Signature) -> Result<()> {
    let argument = if role == Role::Tables { "schema: &mut Schema" } else { "db: &mut Db" };
    let refuse = |tokens: &dyn quote::ToTokens, fault: &str| {
        Err(Error::new_spanned(tokens, format!("{fault}; expected `fn({argument}) -> Result<()>`")))
    };
    if let Some(keyword) = &signature.asyncness {
        return refuse(keyword, "a step is not async, even in an async host");
    }
    if let Safety::Unsafe(keyword) = &signature.safety {
        return refuse(keyword, "a step cannot be unsafe");
    }
    if let Some(parameter) = signature.generics.type_params().next() {
        return refuse(parameter, "a step cannot be generic");
    }
    match signature.inputs.iter().collect::<Vec<_>>().as_slice() {
        [FnArg::Typed(only)] if matches!(&*only.ty, Type::Reference(reference) if reference.mutability.is_some()) => {}
        [FnArg::Typed(only)] => return refuse(&only.ty, "the argument is a mutable reference"),
        [FnArg::Receiver(receiver), ..] => return refuse(receiver, "a step is a free function"),
        [_, extra, ..] => return refuse(extra, "there is only one argument"),
        [] => return refuse(&signature.ident, "the argument is missing"),
    }
    match signature.output {
        ReturnType::Default => refuse(&signature.ident, "the result is missing"),
        ReturnType::Type(..) => Ok(()),
    }
}
