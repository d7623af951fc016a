//! The `pde!` macro of `residuum`: parse, check shapes, lower to flux and source, emit.

mod check;
mod emit;
mod lower;
mod parse;
#[cfg(test)]
mod tests;
mod value;

use proc_macro2::TokenStream;

///
#[allow(clippy::empty_docs, reason = "`residuum` documents it, and this text would follow that")]
#[proc_macro]
pub fn pde(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(input.into()).into()
}

fn expand(input: TokenStream) -> TokenStream {
    let header = match syn::parse2::<parse::Header>(input) {
        Ok(header) => header,
        Err(error) => return error.into_compile_error(),
    };
    let implement = |clauses| Ok(emit::implementation(&header, &check::models(&header, &clauses)?));
    syn::parse2(header.clauses.clone()).and_then(implement).unwrap_or_else(|error| emit::failure(&header, error))
}
