//! Writes the kernels of an FFT's plan as unrolled WGSL.
//!
//! A stage is one butterfly for each thread. Unrolled, its legs stay in registers under any shader compiler.

use std::fmt::Write;

use super::plan::{FftPlan, Job, Kernel, Kind, Mirror, Stage};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::recipe::root;
use crate::backend::waves::Direction;
use crate::discretize::Ends;

impl FftPlan {
    pub fn shader(&self, kernel: &Kernel) -> Shader {
        let shader = match self.job {
            Job::Waves(ends, direction) => self.waves_shader(ends, direction),
            Job::Spectrum | Job::Product => Shader::new("toeplitz", wgsl!("transform/toeplitz", "transform/lines")),
        };
        let mut shader = shader
            .with(wgsl!("transform/fft", "transform/butterflies"))
            .number(self.number)
            .size("LENGTH", self.len)
            .size("ENTRIES", self.entries())
            .size("TILE", kernel.tile)
            .size("PARTS", kernel.parts)
            .size("BLOCK", kernel.block)
            .constant("STRIDED", self.is_strided());
        let turns = [("THIRD_TURN", 1, 3), ("FIFTH_TURN", 1, 5), ("TWO_FIFTHS_TURN", 2, 5), ("EIGHTH_TURN", 1, 8)];
        for (name, numerator, denominator) in turns {
            let parts = self.number.encode_complex([root(numerator, denominator)]);
            let parts = list(parts.len(), |part| format!("{:e}f", parts[part]));
            shader = shader.constant(name, format_args!("Complex({parts})"));
        }
        shader.with(&self.code(kernel))
    }

    /// The two ends of the FFT that make it a change of basis.
    fn waves_shader(&self, ends: Ends, direction: Direction) -> Shader {
        let shader = match (ends, direction) {
            (Ends::Dirichlet, _) => Shader::new("dst", wgsl!("transform/sine")),
            (Ends::Free, _) => Shader::new("dct", wgsl!("transform/cosine")),
            (Ends::Periodic, _) => Shader::new("hartley", wgsl!("transform/hartley")),
            (_, Direction::ToModes) => Shader::new("quarter", wgsl!("transform/quarter", "transform/quarter_to_modes")),
            (_, Direction::ToNodes) => Shader::new("quarter", wgsl!("transform/quarter", "transform/quarter_to_nodes")),
        };
        let pair = |[last, first]: [usize; 2]| format!("vec2({last}u, {first}u)");
        shader
            .with(if self.inner.is_multiple_of(2) {
                wgsl!("transform/pair_adjacent")
            } else {
                wgsl!("transform/pair_apart")
            })
            .with(wgsl!("transform/waves"))
            .size("INNER", self.inner)
            .size("FIRST_RADIX", self.radices()[0])
            .size("MODE_SHIFT", self.mirror().map_or(0, |mirror| mirror.mode_shift))
            .constant("SIDEWAYS_LENS", pair(self.sideways.lens))
            .constant("SIDEWAYS_PADDING", pair(self.sideways.padding))
            .constant("DIRICHLET_LOW", ends == Ends::DirichletLow)
    }

    /// The stages of one kernel and its entry point.
    fn code(&self, kernel: &Kernel) -> String {
        let (mut functions, mut calls) = (String::new(), Vec::new());
        for (index, stage) in kernel.stages.iter().enumerate() {
            let read = match index {
                0 if kernel.is_first => "source",
                0 => "scratch",
                _ => "tile",
            };
            let write = match (index + 1 == kernel.stages.len(), self.job) {
                (false, _) => "tile",
                (true, _) if !kernel.is_last => "scratch",
                (true, Job::Spectrum) => "spectrum",
                (true, _) => "destination",
            };
            let (butterflies, each) = (stage.butterflies, stage.butterflies.div_ceil(kernel.parts));
            let body = self.butterfly(*stage, read, write, kernel.is_first && !self.is_strided());
            let body = body.join("\n    ");
            _ = writeln!(
                functions,
                "fn stage{index}(group: u32, item: u32) {{
    let task = task_of(group, item, {each}u);
    let line = task.line;
    if item >= TILE * {each}u || line.in_dispatch >= params.lines || task.butterfly >= {butterflies}u {{ return; }}
    {body}
}}"
            );
            calls.push(self.calls(index, kernel.tile * each, kernel.threads));
        }
        format!(
            "{functions}@compute @workgroup_size({})
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {{
    let group = group_index(id);
{}}}\n",
            kernel.threads,
            calls.join("    workgroupBarrier();\n")
        )
    }

    /// The code with which a workgroup takes the `items` butterflies of a stage.
    fn calls(&self, stage: usize, items: usize, threads: usize) -> String {
        if self.is_for_fxc && items > threads {
            // Every thread makes the same number of rounds, so the next barrier is in uniform control flow.
            let rounds = format!("for (var first = 0u; first < {items}u; first += {threads}u)");
            return format!("    {rounds} {{ stage{stage}(group, thread + first); }}\n");
        }
        (0..items).step_by(threads).map(|first| format!("    stage{stage}(group, thread + {first}u);\n")).collect()
    }

    /// With `in_order`, threads take a change of basis's last butterflies in the order of their modes, so that writes
    /// coalesce.
    fn butterfly(&self, stage: Stage, read: &str, write: &str, in_order: bool) -> Vec<String> {
        let Stage { kind, radix, span, .. } = stage;
        let (stride, writes_modes) = (span / radix, matches!(self.job, Job::Waves(..)) && write == "destination");
        let mut earlier = self.radices();
        earlier.pop();
        let made_legs = if span == self.len { self.blocks() } else { radix };
        let position = |leg: usize| format!("first + {}u", leg * stride);
        let twiddled = |leg: usize, value: String, wanted: Kind| match kind == wanted && leg > 0 && stride > 1 {
            true => format!("times({value}, twiddle{leg})"),
            false => value,
        };
        let input = |leg| twiddled(leg, format!("read_{read}(line, {})", position(leg)), Kind::Merge);
        let made = (0..earlier.len()).map(|digit| if digit == 0 { self.blocks() } else { earlier[digit] });
        let butterfly = match writes_modes && in_order {
            true => reversed_digits("task.butterfly", made),
            false => "task.butterfly".into(),
        };
        let mut lines = vec![
            format!("let butterfly = {butterfly};"),
            format!("let first = butterfly / {stride}u * {span}u + butterfly % {stride}u;"),
        ];
        if stride > 1 {
            lines.extend(self.twiddles(
                "twiddle",
                &format!("butterfly % {stride}u * {}u", self.len / span),
                made_legs - 1,
            ));
        }
        if kind == Kind::Turn {
            let filtered = |leg| format!("filtered(line, {}, spectrum[{leg}])", position(leg));
            lines.push(format!("let spectrum = dft{radix}({});", list(radix, input)));
            lines.push(format!("let legs = dft{radix}({});", list(radix, filtered)));
        } else {
            lines.push(format!("let legs = dft{radix}({});", list(radix, input)));
        }
        if writes_modes {
            lines.push(format!("let mode = {};", reversed_digits("butterfly", earlier.iter().rev().copied())));
            let mode = |leg| format!("mode + {}u", leg * self.len / radix);
            lines.extend((0..made_legs).map(|leg| format!("write_destination(line, {}, legs[{leg}]);", mode(leg))));
            return lines;
        }
        let output = |leg| twiddled(leg, format!("legs[{leg}]"), Kind::Split);
        lines.extend((0..made_legs).map(|leg| format!("write_{write}(line, {}, {});", position(leg), output(leg))));
        if let Some(mirror) = self.mirror().filter(|_| span == self.len) {
            lines.extend(self.mirror_image(mirror, stage, write));
        }
        lines
    }

    /// The code with which a butterfly of the first stage writes the outputs of its mirror image too.
    fn mirror_image(&self, mirror: Mirror, Stage { radix, span, .. }: Stage, write: &str) -> Vec<String> {
        let (stride, sign) = (span / radix, if mirror.is_odd { "-" } else { "" });
        // In the form of the butterfly's own twiddles, so that the compiler shares those that are the same.
        let distance = format!("(butterfly % {stride}u + {}u)", mirror.position_shift);
        let mut lines = self.twiddles("mirrored", &distance, self.blocks() - 1 + mirror.mode_shift);
        lines.push(format!("let image = ({stride}u - {distance}) % {stride}u;"));
        for leg in 0..self.blocks() {
            let value = match leg + mirror.mode_shift {
                0 => format!("{sign}legs[0]"),
                power => format!("times({sign}legs[{}], conjugate(mirrored{power}))", radix - power),
            };
            lines.push(format!("write_{write}(line, image + {}u, {value});", leg * stride));
        }
        lines
    }

    /// The code that names the first powers of one twiddle. In f32 a product is cheaper than a load, and costs an ulp.
    fn twiddles(&self, name: &str, index: &str, powers: usize) -> Vec<String> {
        let power = |power: usize| match power - (1 << power.ilog2()) {
            rest if rest > 0 && self.number == Number::Single => {
                format!("let {name}{power} = times({name}{rest}, {name}{});", power - rest)
            }
            _ => format!("let {name}{power} = twiddles[{index} * {power}u];"),
        };
        (1..=powers).map(power).collect()
    }
}

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(", ")
}

/// An expression for `index` with its digits reversed. The radices are those of its lowest digit first.
fn reversed_digits(index: &str, radices: impl Iterator<Item = usize>) -> String {
    let step = |(value, place), radix| (format!("({value}) * {radix}u + {index} / {place}u % {radix}u"), place * radix);
    radices.fold(("0u".to_string(), 1), step).0
}
