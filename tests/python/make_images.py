"""Write tests/reference/images with Pillow, tifffile and NumPy, which share no code with the readers.

Each picture has 5 columns and 3 rows, and holds 1 + column + 10 * (rows below it) + 40 * page.
"""

import struct
import zlib
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

FOLDER = Path(__file__).parent.parent / "reference" / "images"
PAGE = 1 + np.arange(5) + 10 * np.arange(3)[::-1, None]
STACK = np.array([PAGE, PAGE + 40])
MASK = PAGE > 12


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def write_tiffs():
    """Those whose tags or descriptions change what the samples or the pages mean."""

    def write(name, *arrays, **keywords):
        with tifffile.TiffWriter(FOLDER / name, **keywords.pop("file", {})) as file:
            for array in arrays:
                file.write(array, **keywords)

    page, stack, both = PAGE.astype("u1"), STACK.astype("u1"), np.array([STACK, STACK], "u1")
    write("inverted-mask.tif", MASK)
    write("inverted-signed.tif", PAGE.astype("i2"), photometric="miniswhite", file={"byteorder": ">"})
    write("inverted-tiny.tif", (PAGE * 2.0**-40).astype("f4"), photometric="miniswhite")
    for kind in "i8", "u8", "f2", "u2":
        write(f"{kind}.tif", PAGE.astype(kind))
    palette = np.zeros((3, 256), "u2")
    palette[2, 0], palette[0, 1] = 0xFF00, 0xFFFF
    write("palette.tif", MASK.astype("u1"), colormap=palette, file={"bigtiff": True, "byteorder": ">"})
    write("palette-stack.tif", stack, colormap=palette, file={"imagej": True})
    # Two labels of 4 bits to a byte, under a header that is then corrected.
    labels = np.pad(page % 16, [(0, 0), (0, 1)])
    write("four-bits.tif", labels[:, ::2] << 4 | labels[:, 1::2], metadata=None)
    with tifffile.TiffFile(FOLDER / "four-bits.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(5)
        file.pages[0].tags["BitsPerSample"].overwrite(4)
    Image.fromarray(page).save(FOLDER / "reversed-bits.tif", tiffinfo={266: 2})

    write("slices.ome.tif", stack, metadata={"axes": "ZYX", "PhysicalSizeZ": 7})
    write("colour.ome.tif", np.where(MASK[..., None], [255, 0, 0], [0, 0, 255]).astype("u1"))
    write("appended.tif", *stack)
    write("times.ome.tif", stack, metadata={"axes": "TYX"})
    write("times.tif", stack, metadata={"axes": "TYX"})
    write("times-imagej.tif", stack, metadata={"axes": "TYX"}, file={"imagej": True})
    write("channels.ome.tif", both, metadata={"axes": "ZCYX"})
    write("movie.ome.tif", both, metadata={"axes": "TZYX"})
    write("four-axes.tif", both)
    write("two-images.ome.tif", *stack)
    write("two-stacks.tif", stack, stack)
    write("truncated.tif", stack, truncate=True)
    latin = b"ImageJ=1.54\nimages=4\nchannels=2\nslices=2\nunit=\xb5m\n"
    write("latin.tif", both, description=latin, metadata=None)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    grey = Image.fromarray(PAGE.astype("u1"))
    grey.save(FOLDER / "grey-8.png")
    grey.convert("RGBA").save(FOLDER / "grey-as-rgba.png")
    grey.save(FOLDER / "lzw.tif", compression="tiff_lzw")
    grey.save(FOLDER / "blurred.jpg")
    Image.fromarray((1000 * PAGE).astype("u2")).save(FOLDER / "grey-16.png")
    Image.fromarray(MASK).save(FOLDER / "mask.png")
    Image.fromarray(MASK).save(FOLDER / "mask.tif")
    colour = Image.fromarray(np.where(MASK[..., None], [255, 0, 0], [0, 0, 255]).astype("u1"))
    colour.save(FOLDER / "colour.png")
    colour.save(FOLDER / "colour.tif")
    colour.quantize(2).save(FOLDER / "palette.png")
    tifffile.imwrite(FOLDER / "stack-8.tif", STACK.astype("u1"), imagej=True)
    tifffile.imwrite(FOLDER / "stack-16.tif", (500 * STACK).astype("u2"), byteorder=">", compression="zlib")
    tifffile.imwrite(FOLDER / "float.tif", PAGE.astype("f4"), bigtiff=True)
    tifffile.imwrite(FOLDER / "hyperstack.tif", np.array([STACK, STACK], "u1"), imagej=True)
    write_tiffs()
    np.savetxt(FOLDER / "matrix.csv", PAGE, fmt="%d", delimiter=",")
    np.savez_compressed(FOLDER / "one.npz", PAGE[::-1].T)
    np.savez(FOLDER / "two.npz", phase=PAGE[::-1].T, other=PAGE)
    header = struct.pack(">IIBBBBB", 900_000, 800_000, 8, 0, 0, 0, 0)
    (FOLDER / "huge.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", b""))
