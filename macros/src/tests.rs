//! Whatever a user types, the macro gives Rust that parses: the statement, or an error.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::expand;

/// With a space between any two tokens.
const STATEMENTS: [&str; 10] = [
    r#"struct P { k : f64 , b : Vector , f : Function } unknown u ; let m = region { "a" | 2 => k , _ => 1 } ;
       - div ( m * grad ( u ) ) + dot ( b , grad ( u ) ) + u ^ 3 = f ; on "left" : u = 0 ;
       on rest : flux ( u ) + 2 * u = n [ 0 ] ;"#,
    "struct P ; unknown v : vector , p ; exact v = vector ( i , x [ i ] ) , p = prod ( j , sin ( x [ j ] ) ) ;
     - div ( sym ( grad ( v ) ) - p * I ) + grad ( v ) * v = manufactured ; div ( v ) = 0 ;
     on boundary : v [ 0 ] = manufactured , flux ( v ) [ 1 ] = tr ( outer ( n , [ 1 , y ] ) ) ;",
    r#"struct P ; unknown u ; time t in 0 .. 1 ; infer k = 2 , q : field ; dt ( dt ( u ) ) + q * u = k * lap ( u ) ;
       initial u = x , dt ( u ) = 0 ; periodic "a" = "b" ; at [ 0 , 1 ] : u = t ;"#,
    "struct P ; unknown u ; parameter p in 1 .. 2 ;
     energy norm ( grad ( u ) ) ^ p - if x < 1 && D > 2 { u } else { sum ( i , partial ( u , i ) ) } ;",
    "struct P ; unknown u ; eigenvalue l ; - dx ( dx ( u ) ) = l * u ; on 3 : flux ( u ) = l * u ;",
    "struct P ; unknown u ; - lap ( u ) = max ( atan2 ( y , x ) , 1 ) ; u >= 0 ; on 1 : friction ( u ) <= 2 ;",
    r#"struct P { k : Complex } unknown h : complex ; time t in 0 .. 1 ; initial h = sech ( x ) + i ;
       i * dt ( h ) + k * x * lap ( h ) + abs ( h ) ^ 2 * conj ( h ) = integral ( "a" | 2 , h ) ;
       on 1 : re ( h ) = 0 ; integral ( boundary , im ( h ) ) = 1 ;"#,
    "struct P ; unknown w ; div ( div ( grad ( grad ( w ) ) ) ) + dx ( dx ( dx ( w ) ) ) = erf ( x ) ;
     on boundary : moment ( w ) = 0 , flux ( w ) = w ;",
    "struct P { b : VectorFunction } unknown v : vector ;
     curl ( curl ( v ) ) + cross ( b , curl ( v ) ) = det ( grad ( v ) ) * inv ( grad ( v ) ) * b ;",
    r#"struct P ; unknown v : vector ; output s = sym ( grad ( v ) ) ; - div ( s ) = [ 0 , 1 ] ; on "a" : v = 0 ;
       output force = vector ( i , integral ( "a" , flux ( v ) [ i ] ) ) ;
       output work = integral ( dot ( s , s ) ) * force [ 0 ] ;"#,
];

fn words() -> Vec<&'static str> {
    let odd = ["99999999999999999999", "1e308", "0.5", "( )", "[ ]", "r#fn", "self", "_", "'a", "2x", "transpose"];
    let all = STATEMENTS.iter().flat_map(|statement| statement.split_whitespace());
    all.filter(|word| !"()[]{}".contains(word)).chain(odd).collect()
}

fn expanded(text: &str) -> Option<String> {
    Some(expand(text.parse().ok()?).to_string())
}

#[test]
fn the_statements_that_are_changed_are_valid() {
    for code in STATEMENTS.map(|statement| expanded(statement).unwrap()) {
        assert!(!code.contains("compile_error"), "{code}");
    }
}

#[test]
fn an_equation_may_start_with_a_name_less_a_number() {
    for clauses in ["unknown u; u - 0.5 * lap(u) = 1;", "unknown u, output; -lap(u) = 1; output - 2 * u = 0;"] {
        let code = expanded(&format!("struct P; {clauses}")).unwrap();
        assert!(!code.contains("compile_error"), "{code}");
    }
}

#[test]
fn near_misses_of_a_form_are_told_what_to_write() {
    let says = |clauses: &str, words: &str| expanded(&format!("struct P; {clauses}")).unwrap().contains(words);
    assert!(says("unknown u; lap(u) = 0; on 1: integral(u) = 1;", "a constraint stands alone"));
    assert!(says("unknown e: complex vector; lap(e) = 0;", "for each entry"));
}

#[test]
fn deep_and_repeated_expressions_end_soon() {
    let start = "struct P; unknown u; let a0 = u;";
    let deep = format!("{start} u = {}1{};", "(".repeat(300), ")".repeat(300));
    assert!(expanded(&deep).unwrap().contains("operations deep"));
    let doubling: String = (0..60).map(|k| format!("let a{} = a{k} * a{k} + grad(x)[0];", k + 1)).collect();
    assert!(expanded(&format!("{start} {doubling} -lap(u) + a60 = 1;")).unwrap().len() < 100_000);
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_changed_statement_expands_or_is_refused(
        statement in select(&STATEMENTS[..]),
        edits in prop::collection::vec((0..6, any::<Index>(), select(words())), 1..4),
    ) {
        let mut tokens: Vec<&str> = statement.split_whitespace().collect();
        for (kind, place, word) in edits {
            let place = place.index(tokens.len());
            match kind {
                0 => drop(tokens.remove(place)),
                1 => tokens.insert(place, word),
                2 => drop(tokens.splice(place..=place, [word, "(", tokens[place], ")"])),
                3 => drop(tokens.splice(place..=place, [tokens[place], "[", word, "]"])),
                _ => tokens[place] = word,
            }
        }
        if let Some(code) = expanded(&tokens.join(" ")) {
            prop_assert!(syn::parse_file(&code).is_ok(), "{}", tokens.join(" "));
        }
    }
}
