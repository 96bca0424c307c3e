//! Turns a client's text into statements, in the same dialect as `ppq sql`.

use datafusion::error::DataFusionError;
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use super::permission::refusal;
use super::size::{check_tokens, too_deep};
use crate::guards::regroup_distinct_from;
use crate::server::client_error::{ClientError, ClientResult};
use crate::server::limits::MAX_NESTING;

pub(in crate::server) fn parse(sql: &str) -> ClientResult<Vec<Statement>> {
    let tokens = Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .map_err(|error| syntax_error(ParserError::from(error).into()))?;
    let words =
        || tokens.iter().map(|it| &it.token).filter(|it| !matches!(it, Token::Whitespace(_)));
    check_tokens(words())?;
    // Most of PostgreSQL's forms of `COPY` do not parse, and the reason for that would only mislead.
    if matches!(words().next(), Some(Token::Word(word)) if word.keyword == Keyword::COPY) {
        return Err(refusal("COPY"));
    }
    let mut parser = DFParserBuilder::new(tokens).with_recursion_limit(MAX_NESTING).build()?;
    let mut statements = Vec::from(parser.parse_statements().map_err(syntax_error)?);
    statements.iter_mut().for_each(regroup_distinct_from);
    Ok(statements)
}

fn syntax_error(error: DataFusionError) -> ClientError {
    match error.find_root() {
        DataFusionError::SQL(cause, _) if **cause == ParserError::RecursionLimitExceeded => {
            too_deep()
        }
        _ => error.into(),
    }
}
