//! Completions, manual pages, and the example in the docs.

use std::fs;

use crate::support::{Sandbox, source, succeeded};

/// The commands that `--help` lists.
fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.run("--help");
    let list = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = list.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = names.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(str::to_owned).collect()
}

#[test]
fn bash_completes_commands_and_settings() {
    let sandbox = Sandbox::new();
    let complete = |line: &str| {
        let script = format!(
            r#"eval "$(hopcache completions bash)"
               COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _hopcache hopcache "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
               echo "${{COMPREPLY[@]}}""#
        );
        succeeded(sandbox.program("bash").args(["-c", &script]).output().unwrap())
    };
    assert_eq!(complete("hopcache doc"), "doctor\n");
    assert_eq!(complete("hopcache run --rad"), "--radius\n");
    assert_eq!(complete("hopcache topo ex"), "export\n");
    assert_eq!(complete("hopcache lab-"), "\n");
}

#[test]
fn other_shells_learn_the_settings_too() {
    let sandbox = Sandbox::new();
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        assert!(sandbox.run(&format!("completions {shell}")).contains("domain-radius"), "{shell}");
    }
    assert!(sandbox.fails("completions bsh", 2).contains("bash"));
}

#[test]
fn every_command_has_a_page() {
    let sandbox = Sandbox::new();
    sandbox.run("man --output pages/man1");
    let (main, commands) = (sandbox.read("pages/man1/hopcache.1"), commands(&sandbox));
    assert_eq!(main, sandbox.run("man"));
    assert!(commands.len() > 10, "{commands:?}");
    for command in commands {
        assert!(main.contains(&format!("hopcache-{command}(1)").replace('-', "\\-")), "{command}");
        assert!(sandbox.read(&format!("pages/man1/hopcache-{command}.1")).contains(".SH SYNOPSIS"));
    }
    assert!(sandbox.run("man run").contains("\\-\\-radius"));
    assert_eq!(sandbox.run("man topo info"), sandbox.read("pages/man1/hopcache-topo-info.1"));
    assert!(!fs::exists(sandbox.path("pages/man1/hopcache-lab-process.1")).unwrap());
    assert!(sandbox.fails("man swep", 2).contains("did you mean"));
    assert!(sandbox.fails("man -o pages/man1/hopcache.1", 2).contains("cannot make"));
}

#[test]
fn a_closed_pipe_is_no_crash() {
    let sandbox = Sandbox::new();
    let run = "run --engine sim --topology line:3 --scheme none";
    let rows = format!("{run} --per-request /dev/stdout");
    for arguments in ["completions bash", "man run", run, &format!("{run} --json"), &rows] {
        // The reading end is dropped before the command starts.
        let (_, writer) = std::io::pipe().unwrap();
        let output = sandbox.command(arguments).stdout(writer).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{arguments}");
        assert!(output.status.success(), "{arguments}");
    }
}

#[test]
fn the_page_on_adding_a_scheme_shows_the_code_that_is_tested() {
    let read = |path| fs::read_to_string(source(path)).unwrap();
    let block = format!("```rust\n{}```\n", read("examples/own-scheme/src/main.rs"));
    assert!(read("docs/adding-a-scheme.md").contains(&block), "copy the example into the page");
}
