//! `qc`: quasicontinuum computations from the command line.

fn main() -> std::process::ExitCode {
    qc_cli::main(std::env::args_os()).into()
}
