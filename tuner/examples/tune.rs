//! Runs a session from a spec: `cargo run --example tune -- SPEC DIR`.

fn main() -> anyhow::Result<()> {
    let [_, spec, out] = &std::env::args().collect::<Vec<_>>()[..] else {
        anyhow::bail!("usage: tune SPEC DIR");
    };
    let cancel = tiertune::signals::cancel_on_signals()?;
    let evaluation = tiertune::Tuning::load(spec)?.run(out, &cancel)?.evaluate();
    println!(
        "{}\n{}",
        evaluation.headline(),
        toml::to_string(&evaluation.recommended)?
    );
    Ok(())
}
