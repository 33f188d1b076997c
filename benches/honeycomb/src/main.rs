//! Remeshes a triangle grid with honeycomb's kernels, on whichever STM the manifest selects.

mod check;
mod cut;
mod options;
mod report;
mod smooth;

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use honeycomb_core::cmap::CMap2;
use honeycomb_kernels::grid_generation::GridBuilder;

use options::Options;
use report::Timings;

type Mesh = CMap2<f64>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), Box<dyn Error>> {
    let size = usize::from(options.size);
    // Rayon takes zero to mean one thread for each CPU.
    rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.map_or(0, usize::from))
        .build_global()
        .map_err(|error| format!("cannot start the worker threads: {error}"))?;
    println!(
        "{}: size {size}, threads {}, rounds {}",
        env!("CARGO_PKG_NAME"),
        rayon::current_num_threads(),
        options.rounds
    );

    let mut time = Timings::default();
    let mut mesh = time.set_up.add(|| GridBuilder::<2, f64>::unit_triangles(size));

    let cuts = time.set_up.add(|| cut::plan(&mut mesh));
    let spurious_errors = time.cut.add(|| cut::apply(&mesh, &cuts))?;
    let before = time
        .check
        .add(|| check::after_cutting(&mesh, size))
        .map_err(|defect| format!("wrong mesh after cutting: {defect}"))?;

    let stencils = time.set_up.add(|| smooth::plan(&mesh));
    time.smooth.add(|| smooth::apply(&mesh, &stencils, options.rounds));
    let after = time
        .check
        .add(|| check::after_smoothing(&mesh, size, options.rounds, before))
        .map_err(|defect| format!("wrong mesh after smoothing: {defect}"))?;

    println!("mesh: correct, with {}", check::Counts::of_cut_grid(size));
    println!("edge energy: {} before smoothing, {} after", before.energy, after.energy);
    println!("spurious errors: {spurious_errors}");
    println!("{time}");
    match report::peak_memory_mib() {
        Some(mib) => println!("peak memory: {mib:.1} MiB"),
        None => println!("peak memory: unknown (needs Linux's /proc/self/status)"),
    }
    Ok(())
}
