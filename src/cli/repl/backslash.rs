//! Parses the backslash commands, such as `\d` and `\timing on`. The shell carries them out.

use clap::ValueEnum;

use crate::Result;
use crate::cli::terminal::results::ResultFormat;

/// The names that Tab offers after a backslash. Aliases, such as `\quit`, are left out.
pub(super) const COMMAND_NAMES: [&str; 7] = ["?", "all", "d", "format", "h", "q", "timing"];

/// A backslash command with its argument.
pub(super) enum BackslashCommand<'a> {
    /// `\d`
    ListTables,
    /// `\d TABLE`
    DescribeTable(&'a str),
    /// `\h`
    ListFunctions,
    /// `\h FUNCTION`
    DescribeFunction(&'a str),
    /// `\format table|csv|json`
    SetFormat(ResultFormat),
    /// `\timing [on|off]`
    SetTiming(SwitchChange),
    /// `\all [on|off]`
    SetWholeTables(SwitchChange),
    /// `\?`
    Help,
    /// `\q`
    Quit,
}

impl<'a> BackslashCommand<'a> {
    /// Parses a line that starts with a backslash. It may end with a semicolon, as SQL does.
    pub(super) fn parse(line: &'a str) -> Result<Self> {
        let line = line.trim_end().trim_end_matches(';');
        let (name, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        match (name, argument.trim()) {
            ("\\d" | "\\dt", "") => Ok(Self::ListTables),
            ("\\d", table) => Ok(Self::DescribeTable(table)),
            ("\\h", "") => Ok(Self::ListFunctions),
            ("\\h", function) => Ok(Self::DescribeFunction(function)),
            ("\\format", format) => parse_format(format).map(Self::SetFormat),
            ("\\timing", state) => SwitchChange::parse(name, state).map(Self::SetTiming),
            ("\\all", state) => SwitchChange::parse(name, state).map(Self::SetWholeTables),
            ("\\?" | "\\help", _) => Ok(Self::Help),
            ("\\q" | "\\quit", _) => Ok(Self::Quit),
            _ => Err(ppq_error::invalid(format!("there is no command {name}; \\? lists them"))),
        }
    }
}

fn parse_format(name: &str) -> Result<ResultFormat> {
    let ignore_case = true;
    ResultFormat::from_str(name, ignore_case)
        .map_err(|_| ppq_error::invalid("\\format takes table, csv or json"))
}

/// What a command does to a setting that is either on or off.
#[derive(Clone, Copy)]
pub(super) enum SwitchChange {
    TurnOn,
    TurnOff,
    /// The command named no state.
    Toggle,
}

impl SwitchChange {
    fn parse(command_name: &str, argument: &str) -> Result<Self> {
        match argument {
            "on" => Ok(Self::TurnOn),
            "off" => Ok(Self::TurnOff),
            "" => Ok(Self::Toggle),
            _ => Err(ppq_error::invalid(format!("{command_name} takes on or off"))),
        }
    }
}

/// The backslash command that a line means, if it is a word such as `exit`. People who do not know
/// the commands try those at the prompt.
pub(super) fn command_for_plain_word(line: &str) -> Option<&'static str> {
    match line.trim().trim_end_matches(';').to_lowercase().as_str() {
        "quit" | "exit" => Some("\\q"),
        "help" => Some("\\?"),
        _ => None,
    }
}
