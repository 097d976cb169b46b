"""Put every shader variant through AMD's RADV compiler and Tint, and print what a card would get. No GPU is needed.

Needs Debian's mesa-vulkan-drivers and npm, and `pip install vulkan`. It fails if a variant does not compile or spills.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RADV = "/usr/share/vulkan/icd.d/radeon_icd.x86_64.json"
TINT = "webgpu@0.6.2"
# The most storage buffers that a shader binds.
STORAGE_BINDINGS = 12
# RADV counts the subgroups of a SIMD in waves of 32 threads, of which RDNA holds this many.
FULL_OCCUPANCY = 32

VALIDATE = """
import { create } from "webgpu";
import { readFileSync } from "node:fs";

const gpu = create(["backend=null"]);
const device = await (await gpu.requestAdapter()).requestDevice();
let refused = 0;
for (const path of process.argv.slice(2)) {
    device.pushErrorScope("validation");
    const { messages } = await device.createShaderModule({ code: readFileSync(path, "utf8") }).getCompilationInfo();
    await device.popErrorScope();
    messages.forEach(({ type, lineNum, message }) => console.log(`${path}:${lineNum}: ${type}: ${message}`));
    refused += messages.length > 0;
}
console.log(`Tint: ${process.argv.length - 2} variants, ${refused} with a message`);
process.exit(refused ? 1 : 0);
"""


class Radv:
    """A device that compiles for a family of cards, and can run nothing."""

    def __init__(self, family: str) -> None:
        os.environ.update(VK_ICD_FILENAMES=RADV, RADV_FORCE_FAMILY=family, RADV_DEBUG="nocache")
        import vulkan as vk

        self.vk = vk
        application = vk.VkApplicationInfo(apiVersion=vk.VK_MAKE_VERSION(1, 2, 0))
        instance = vk.vkCreateInstance(vk.VkInstanceCreateInfo(pApplicationInfo=application), None)
        queue = vk.VkDeviceQueueCreateInfo(queueFamilyIndex=0, pQueuePriorities=[1.0])
        description = vk.VkDeviceCreateInfo(
            pQueueCreateInfos=[queue],
            ppEnabledExtensionNames=["VK_KHR_pipeline_executable_properties"],
            pEnabledFeatures=vk.VkPhysicalDeviceFeatures(robustBufferAccess=True),
        )
        self.device = vk.vkCreateDevice(vk.vkEnumeratePhysicalDevices(instance)[0], description, None)
        kinds = [vk.VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER] + STORAGE_BINDINGS * [vk.VK_DESCRIPTOR_TYPE_STORAGE_BUFFER]
        bindings = [
            vk.VkDescriptorSetLayoutBinding(index, kind, 1, vk.VK_SHADER_STAGE_COMPUTE_BIT)
            for index, kind in enumerate(kinds)
        ]
        group = vk.vkCreateDescriptorSetLayout(
            self.device, vk.VkDescriptorSetLayoutCreateInfo(pBindings=bindings), None
        )
        self.layout = vk.vkCreatePipelineLayout(self.device, vk.VkPipelineLayoutCreateInfo(pSetLayouts=[group]), None)

    def statistics(self, spirv: bytes) -> dict[str, int]:
        vk = self.vk
        module = vk.vkCreateShaderModule(
            self.device, vk.VkShaderModuleCreateInfo(codeSize=len(spirv), pCode=spirv), None
        )
        # The description copies the stage, but does not keep its name alive.
        stage = vk.VkPipelineShaderStageCreateInfo(stage=vk.VK_SHADER_STAGE_COMPUTE_BIT, module=module, pName="main")
        description = vk.VkComputePipelineCreateInfo(
            flags=vk.VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR, stage=stage, layout=self.layout
        )
        pipeline = vk.vkCreateComputePipelines(self.device, None, 1, [description], None)[0]
        query = vk.vkGetDeviceProcAddr(self.device, "vkGetPipelineExecutableStatisticsKHR")
        entries: list[Any] = query(self.device, vk.VkPipelineExecutableInfoKHR(pipeline=pipeline))
        return {entry.name: entry.value.u64 for entry in entries}


def write_variants(folder: Path) -> None:
    command = ["cargo", "test", "--quiet", "--lib", "write_every_variant", "--", "--ignored"]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"SHADER_FOLDER": str(folder)}, check=True, stdout=sys.stderr)


def passes_tint(folder: Path) -> bool:
    subprocess.run(["npm", "install", "--silent", "--prefix", folder, TINT], check=True)
    (folder / "validate.mjs").write_text(VALIDATE)
    return subprocess.run(["node", folder / "validate.mjs", *sorted(folder.glob("*.wgsl"))]).returncode == 0


def passes_radv(folder: Path, family: str) -> bool:
    radv = Radv(family)
    variants = defaultdict(list)
    for path in folder.glob("*.spv"):
        variants[path.name.partition(".")[0]].append(radv.statistics(path.read_bytes()))

    print(f"| The worst on {family} | Variants | Registers | Spilled | Workgroup KiB | Occupancy | Instructions |")
    print("|---" * 7 + "|")
    spills = 0
    for name, found in sorted(variants.items()):
        most = {key: max(statistics[key] for statistics in found) for key in found[0]}
        spilled = most["Spilled VGPRs"] + most["Spilled SGPRs"] + most["Scratch size"]
        occupancy = min(statistics["Subgroups per SIMD"] for statistics in found) / FULL_OCCUPANCY
        cells = name, len(found), most["VGPRs"], spilled, most["LDS size"] // 1024, f"{occupancy:.0%}"
        print("|", " | ".join(map(str, (*cells, most["Instructions"]))), "|")
        spills += spilled
    return spills == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", default="navi21", help="an RDNA chip, as Mesa names it")
    parser.add_argument("--keep", type=Path, help="an empty folder in which to leave the WGSL, SPIR-V and HLSL")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen = (arguments.keep or Path(scratch)).resolve()
        write_variants(chosen)
        outcomes = [passes_tint(chosen), passes_radv(chosen, arguments.family)]
    sys.exit(not all(outcomes))
