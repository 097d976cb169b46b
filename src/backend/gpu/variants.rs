//! Every variant of every shader, translated for each API.

use std::collections::BTreeSet;
use std::path::Path;

use naga::back::{hlsl, msl, spv};
use naga::valid::{ModuleInfo, ValidationFlags, Validator};

use super::operator::multigrid::sparse::{self, Form};
use super::operator::stencil::Star;
use super::operator::{self, blocks, derivative, mass_operator, multigrid, recurrence, stencil, weigh};
use super::runtime::shader::{Number, Shader, THREADS};
use super::runtime::{arithmetic, stream};
use super::solution::{self, exact, guess, largest, multistep, oscillation, residual, slots};
use super::transform::plan::{FftPlan, Job, Workgroup};
use super::transform::{dense, triangular};
use super::{chebyshev, krylov, space, terms};
use crate::Basis;
use crate::backend::waves::Direction;
use crate::discretize::{Ends, Forcing, SampledCoefficients, Volumes};

const WGPU_DEFAULT: Workgroup = Workgroup { bytes: 16 << 10, threads: THREADS };
const DX12: Workgroup = Workgroup { bytes: 32 << 10, threads: 1024 };
const NVIDIA: Workgroup = Workgroup { bytes: 48 << 10, threads: 1024 };
const RDNA: Workgroup = Workgroup { bytes: 64 << 10, threads: 1024 };
const NUMBERS: [Number; 2] = [Number::Single, Number::DoubleSingle];
const BOTH: [bool; 2] = [false, true];

/// Of a body with each law, and of its moving source alone.
fn shaders_of_terms() -> Vec<Shader> {
    let text = "[define]; k = { table = [[0, 1], [1, 2]] }; [grid]; domain = [[0, 1]]; cells = 4; [time]; end = 1; \
                steps = 1; [equation]; source = 'sin(x - t)'; decay = 'u^2 * x'; [[material]]; conductivity = 'k(u)'";
    let linear = text.replace("u^2 * x", "0").replace("k(u)", "1");
    let mut shaders =
        vec![terms::code::growth_shader(), terms::check::functions_shader(&terms::check::all_functions())];
    for text in [format!("{text}; capacity = 'exp(u)'; [boundary.x_max]; flux = 'sin(u)'"), linear] {
        let problem = crate::ProblemFile::from_text(&text.replace("; ", "\n")).builder().unwrap().build().unwrap();
        let volumes = Volumes::new(&problem).unwrap();
        let equations = SampledCoefficients::new(&volumes, problem.time.scheme()).unwrap().unpreconditioned().unwrap();
        let terms = Forcing::new(&volumes, equations.fixed(), &[0.0; 4], false).unwrap().terms.unwrap();
        shaders.extend(terms::shaders_of(&terms));
        if let Some(sparsity) = terms.sparsity {
            shaders.extend(BOTH.map(|is_multistep| operator::jacobian::jacobian_shader(sparsity, is_multistep)));
        }
    }
    shaders
}

/// Every combination of a shader's switches, apart from the FFT.
fn fixed_variants() -> Vec<Shader> {
    use krylov::conjugate_gradients;
    use krylov::kernels::{Kernel, Pass, measure_shader, total_shader};
    let mut shaders = vec![multigrid::difference_shader(), recurrence::scan_shader(), triangular::reciprocal_shader()];
    shaders.extend(stream::shaders());
    shaders.extend(shaders_of_terms());
    shaders.extend(BOTH.map(blocks::columns_shader));
    shaders.extend(BOTH.map(blocks::substitution_shader));
    shaders.push(derivative::derivative_shader());
    shaders.extend((0..=6).flat_map(|count| BOTH.map(|adds_load| multigrid::level::bands_shader(count, adds_load))));
    shaders.push(multigrid::level::constant_shader());
    shaders.extend((0..=6).flat_map(|bands| [0, 1, 2].map(|terms| chebyshev::stage_shader(bands, terms))));
    shaders.extend(
        [space::Kernel::Combine, space::Kernel::Products, space::Kernel::Peak, space::Kernel::Gather]
            .map(space::Kernel::shader),
    );
    shaders.extend([conjugate_gradients::products_shader(), conjugate_gradients::scalars_shader()]);
    shaders.extend(BOTH.map(conjugate_gradients::update_shader));
    let relaxations = [None, Some(())].map(|load| Form::Relaxation { surpluses: (), load });
    for form in [Form::Product, Form::AddedProduct].into_iter().chain(relaxations) {
        shaders.extend(sparse::FRAMES.map(|frames| sparse::sparse_shader(&form, frames)));
    }
    shaders.extend([measure_shader(), mass_operator::mass_operator_shader(), operator::shared::carry_shader()]);
    shaders.extend(NUMBERS.map(weigh::weigh_shader));
    shaders.extend([1, 3, 4].map(dense::dense_shader));
    shaders.extend([total_shader(), largest::largest_shader(), exact::error_shader()]);
    let stars = (0..=3).flat_map(|axes| BOTH.map(|has_diagonal| Star { axes, has_diagonal }));
    for number in NUMBERS {
        shaders.extend([arithmetic::arithmetic_shader(number), residual::mean_shader(number)]);
        shaders.extend(solution::solution_shaders(number));
        shaders.extend(multistep::multistep_shaders(number));
        shaders.extend([slots::extremes_shader(number), slots::shift_shader(number), weigh::heat_shader(number)]);
        shaders.extend(guess::extrapolation_shaders(number));
        shaders.extend(BOTH.map(|remembers| oscillation::oscillation_shader(number, remembers)));
        shaders.extend(stars.clone().map(|star| stencil::stencil_shader(number, star)));
        for star in stars.clone().filter(|star| star.axes > 0).map(Some).chain([None]) {
            shaders.extend((0..4).map(|bits| residual::residual_shader(number, star, bits & 1 > 0, bits & 2 > 0)));
        }
    }
    shaders
        .extend((0..16).map(|bits| recurrence::sweep_shader(bits & 1 > 0, bits & 2 > 0, bits & 4 > 0, bits & 8 > 0)));
    let passes = [Pass::Dots, Pass::Subtract, Pass::Combine]
        .into_iter()
        .flat_map(|pass| (1..=4).map(move |used| Kernel::Pass { pass, batch: 0, used }));
    for kernel in passes.chain([Kernel::Begin, Kernel::Project(1, false), Kernel::Watch, Kernel::Rotate]) {
        shaders.extend([Basis::Full, Basis::F16].map(|basis| kernel.shader(basis)));
    }
    shaders.push(Kernel::Store(0).shader(Basis::F16));
    shaders
}

/// Lengths with each radix in each place, in one pass or several, along rows and along both kinds of column.
fn fft_plans(workgroup: Workgroup, is_for_fxc: bool) -> Vec<FftPlan> {
    let sine = (Job::Waves(Ends::Dirichlet, Direction::ToModes), Number::Single);
    let jobs =
        [sine, (Job::Spectrum, Number::Single), (Job::Product, Number::Single), (Job::Product, Number::DoubleSingle)];
    let other_waves = [
        (Ends::Free, Direction::ToModes),
        (Ends::Periodic, Direction::ToModes),
        (Ends::DirichletLow, Direction::ToModes),
        (Ends::DirichletHigh, Direction::ToNodes),
    ];
    let mut plans = Vec::new();
    let lens = [2, 3, 4, 5, 6, 8, 9, 12, 16, 24, 25, 30, 64, 128, 150, 256, 512, 1024, 2048, 4096, 6750, 1 << 18];
    for len in lens {
        let others = other_waves.into_iter().filter(|_| [2, 30, 512, 6750].contains(&len));
        for (job, number) in
            jobs.into_iter().chain(others.map(|(ends, direction)| (Job::Waves(ends, direction), Number::Single)))
        {
            let plan = |inner| FftPlan { job, len, inner, sideways: Default::default(), number, workgroup, is_for_fxc };
            match job {
                Job::Waves(..) if len % 2 == 1 => {}
                Job::Waves(..) => plans.extend([1, 255, 256].map(plan)),
                _ => plans.extend([1, 256].map(plan)),
            }
        }
    }
    plans
}

/// Each with a name that tells an FFT's length and precision, and the bytes that it reads of a row.
fn every_variant(workgroup: Workgroup, is_for_fxc: bool) -> Vec<(String, Shader)> {
    let mut variants: Vec<_> = fixed_variants().into_iter().map(|shader| (shader.name.to_string(), shader)).collect();
    for plan in fft_plans(workgroup, is_for_fxc) {
        let is_extended = matches!(plan.job, Job::Waves(ends, _) if ends != Ends::Periodic);
        let (len, bits) = (if is_extended { plan.len / 2 } else { plan.len }, 8 * plan.number.bytes());
        for kernel in plan.kernels() {
            let shader = plan.shader(&kernel);
            let row = kernel.tile * plan.riders() * plan.number.bytes();
            let axis = if plan.inner > 1 { format!("rows_of_{row}_bytes") } else { "contiguous".into() };
            variants.push((format!("{}_f{bits}_{len}_{axis}", shader.name), shader));
        }
    }
    variants
}

fn validated(Shader { name, source }: &Shader) -> (naga::Module, ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    // With no capability, nothing optional can be in use.
    let info = Validator::new(ValidationFlags::all(), naga::valid::Capabilities::empty()).validate(&module);
    (module, info.unwrap_or_else(|error| panic!("{name}: {error:?}")))
}

fn to_spirv((module, info): &(naga::Module, ModuleInfo)) -> Vec<u32> {
    // As on a Vulkan device with robust buffers, and with workgroup memory left as it is.
    let bounds_check_policies =
        naga::proc::BoundsCheckPolicies { index: naga::proc::BoundsCheckPolicy::Restrict, ..Default::default() };
    let zero_initialize_workgroup_memory = spv::ZeroInitializeWorkgroupMemoryMode::None;
    let options = spv::Options { bounds_check_policies, zero_initialize_workgroup_memory, ..Default::default() };
    spv::write_vec(module, info, &options, None).unwrap()
}

fn to_hlsl((module, info): &(naga::Module, ModuleInfo)) -> String {
    let mut text = String::new();
    let options = hlsl::Options { zero_initialize_workgroup_memory: false, ..Default::default() };
    hlsl::Writer::new(&mut text, &options, &Default::default()).write(module, info, None).unwrap();
    text
}

#[test]
fn every_shader_translates_to_spirv_msl_and_hlsl() {
    for (name, shader) in every_variant(WGPU_DEFAULT, true) {
        let valid @ (module, info) = &validated(&shader);
        assert!(!to_spirv(valid).is_empty() && !to_hlsl(valid).is_empty());
        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        msl::write_string(module, info, &options, &Default::default()).expect(&name);
    }
}

#[test]
#[ignore = "writes the files that benches/shaders.py compiles"]
fn write_every_variant() {
    let folder = std::path::PathBuf::from(std::env::var_os("SHADER_FOLDER").expect("SHADER_FOLDER names the folder"));
    let write = |index: usize, name: &str, extension: &str, bytes: &[u8]| {
        std::fs::write(folder.join(format!("{name}.{index}.{extension}")), bytes).unwrap();
    };
    for (index, (name, shader)) in every_variant(RDNA, false).iter().enumerate() {
        write(index, name, "wgsl", shader.source.as_bytes());
        write(index, name, "spv", bytemuck::cast_slice(&to_spirv(&validated(shader))));
    }
    for (index, (name, shader)) in every_variant(DX12, true).iter().enumerate() {
        write(index, name, "hlsl", to_hlsl(&validated(shader)).as_bytes());
    }
}

#[test]
fn every_workgroup_is_within_the_limits_of_its_device() {
    for workgroup in [WGPU_DEFAULT, DX12, NVIDIA, RDNA] {
        for plan in fft_plans(workgroup, false) {
            for kernel in plan.kernels() {
                let tile_bytes = 2 * plan.number.bytes() * (kernel.tile * kernel.block).next_multiple_of(16);
                assert!(tile_bytes <= workgroup.bytes && kernel.threads <= workgroup.threads);
            }
        }
    }
}

#[test]
fn strided_transforms_read_wide_rows_in_one_pass() {
    for (cells, least) in [(64, 64), (256, 64), (512, 64), (1024, 32)] {
        for (job, len) in [(Job::Waves(Ends::Dirichlet, Direction::ToModes), 2 * cells), (Job::Product, cells)] {
            let (number, sideways) = (Number::Single, Default::default());
            let plan = FftPlan { job, len, inner: cells, sideways, number, workgroup: RDNA, is_for_fxc: false };
            let [kernel] = &plan.kernels()[..] else { panic!("{cells} cells take several passes") };
            assert!(4 * kernel.tile * plan.riders() >= least, "{job:?} of {cells}");
        }
    }
}

#[test]
fn the_translated_variants_cover_every_shader_file() {
    let sources: BTreeSet<String> = every_variant(DX12, false).into_iter().map(|(_, shader)| shader.source).collect();
    let mut paths = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders")];
    while let Some(path) = paths.pop() {
        match std::fs::read_to_string(&path) {
            Ok(text) => assert!(sources.iter().any(|source| source.contains(&text)), "{path:?}"),
            Err(_) => paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path())),
        }
    }
}
