//! Lets `?` pass the host's own errors out of a step that returns `schema_chain::Result`.
//!
//! `Error` implements `std::error::Error` so that hosts can pass it on, and the language then forbids a blanket
//! `From` for other errors. So each `?` of the function itself is given the conversion.

use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Item, ItemFn, Macro, PathArguments, ReturnType, Token, Type, parse_quote_spanned};

pub fn lift_errors(function: &mut ItemFn) {
    if returns_our_result(&function.sig.output) {
        Lift.visit_block_mut(&mut function.block);
    }
}

/// `Result<T>` or `schema_chain::Result<T>`. A result that names its error type converts for itself.
fn returns_our_result(output: &ReturnType) -> bool {
    let ReturnType::Type(_, returned) = output else { return false };
    let Type::Path(path) = &**returned else { return false };
    let mut segments = path.path.segments.iter().rev();
    let is_result = segments.next().is_some_and(|last| {
        last.ident == "Result"
            && matches!(&last.arguments, PathArguments::AngleBracketed(types) if types.args.len() == 1)
    });
    is_result && segments.all(|module| module.ident == "schema_chain")
}

struct Lift;

impl VisitMut for Lift {
    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        // A `?` in these leaves the closure or block, not the step.
        if matches!(expression, Expr::Closure(_) | Expr::Async(_) | Expr::TryBlock(_)) {
            return;
        }
        visit_mut::visit_expr_mut(self, expression);
        if let Expr::Try(attempt) = expression {
            let (inner, span) = (&attempt.expr, attempt.question_token.span);
            *attempt.expr = parse_quote_spanned!(span=> ::schema_chain::__lift!(#inner));
        }
    }

    fn visit_item_mut(&mut self, _: &mut Item) {}

    /// The standard macros whose arguments are plain expressions.
    fn visit_macro_mut(&mut self, call: &mut Macro) {
        const PLAIN: &[&str] = &["format", "println", "eprintln", "write", "writeln", "vec"];
        let parser = syn::punctuated::Punctuated::<Expr, Token![,]>::parse_terminated;
        if PLAIN.iter().any(|name| call.path.is_ident(name))
            && let Ok(mut arguments) = call.parse_body_with(parser)
        {
            arguments.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
            call.tokens = quote::quote!(#arguments);
        }
    }
}
