"""Writes seeded HDF5 files, and what the HDF5 library reads from each.

Usage: hdf5_cases.py FOLDER SEED COUNT
Case K is the dataset of K.h5 that line K of names.txt names, counting from 0, and K.npy holds its values.
"""
import ctypes
import os
import sys

import h5py
import numpy as np
from h5py import h5d, h5f, h5p, h5s, h5t, h5z

FLOATS = ["f2", "f4", "f8"]
INTEGERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
UNFILTERED_EDGES = 2
# The library that h5py is linked to, for the one option that h5py does not wrap.
LIBRARY = ctypes.CDLL(h5p.__file__)


def pick(*choices):
    return choices[rng.integers(len(choices))]


def chance(probability):
    return rng.random() < probability


def between(least, most):
    return int(rng.integers(least, most + 1))


def plain_type(codes):
    return h5t.py_create(np.dtype(pick("<", ">") + pick(*codes)), logical=True).copy()


def odd_integer():
    stored = plain_type(INTEGERS)
    bits = 8 * stored.get_size()
    precision = between(2, bits - 1)
    stored.set_precision(precision)
    stored.set_offset(between(0, bits - precision))
    return stored


def odd_float():
    # bfloat16, 24 and 8 bits, and IEEE quadruple.
    size, exponent, mantissa = pick((2, 8, 7), (3, 7, 16), (1, 4, 3), (16, 15, 112))
    stored = h5t.IEEE_F64LE.copy()
    stored.set_size(16)
    stored.set_precision(128)
    stored.set_fields(exponent + mantissa, mantissa, exponent, 0, mantissa)
    stored.set_precision(8 * size)
    stored.set_size(size)
    stored.set_ebias(2 ** (exponent - 1) - 1)
    stored.set_order(pick(h5t.ORDER_LE, h5t.ORDER_BE))
    return stored


def complex_type():
    members = [(b"r", plain_type(FLOATS[1:] + ["i2"])), (b"i", plain_type(FLOATS[1:] + ["i2"]))]
    if chance(0.5):
        members[1] = (b"i", members[0][1])
    gap = pick(0, 0, 3)
    stored = h5t.create(h5t.COMPOUND, sum(member.get_size() + gap for _, member in members))
    offset = 0
    for name, member in members[::pick(1, 1, -1)]:
        stored.insert(name, offset, member)
        offset += member.get_size() + gap
    return stored


def enumeration():
    base = np.dtype(pick("<", ">") + pick("i1", "u1", "i2", "i4"))
    names = {f"v{value}": value for value in range(-3 if base.kind == "i" else 0, 4)}
    return h5t.py_create(h5py.enum_dtype(names, basetype=base), logical=True).copy()


def random_type():
    return pick(
        lambda: plain_type(FLOATS), lambda: plain_type(FLOATS), lambda: plain_type(INTEGERS),
        lambda: plain_type(INTEGERS), lambda: plain_type(["g", "?", "c8", "c16"]),
        odd_integer, odd_float, complex_type, enumeration)()


def memory_type(stored):
    """What values are written from and read into. The HDF5 library does the conversion."""
    if stored.get_class() == h5t.ENUM:
        return stored.dtype
    return np.dtype("c16" if stored.get_class() == h5t.COMPOUND else "f8")


def random_values(stored, shape):
    memory = memory_type(stored)
    if stored.get_class() == h5t.ENUM:
        return rng.integers(-3 if memory.kind == "i" else 0, 4, shape).astype(memory)
    values = rng.normal(size=shape) * pick(1, 100, 1e4)
    values = pick(values, np.round(values), np.sign(values), np.full(shape, 7.0))
    return np.array(values + 1j * rng.normal(size=shape) if memory.kind == "c" else values)


def random_shape():
    rows, columns = between(1, 40), between(1, 40)
    return pick((rows, columns), (rows, columns), (rows, columns), (rows * columns,), (1, rows, columns),
                (rows, 1, columns), (rows, columns, 1, 1))


def random_box(shape):
    starts = [between(0, side - 1) for side in shape]
    return tuple(slice(start, between(start + 1, side)) for start, side in zip(starts, shape))


def write(dataset, box):
    stored, space = dataset.get_type(), dataset.get_space()
    counts = tuple(part.stop - part.start for part in box)
    if box:
        space.select_hyperslab(tuple(part.start for part in box), counts)
    dataset.write(h5s.create_simple(counts), space, random_values(stored, counts))


def new_properties(stored):
    properties = h5p.create(h5p.DATASET_CREATE)
    if stored.get_class() != h5t.ENUM and chance(0.5):
        properties.set_fill_value(np.array(pick(1, 3, -2), dtype=memory_type(stored)))
    if chance(0.3):
        properties.set_attr_creation_order(h5p.CRT_ORDER_TRACKED)
    properties.set_obj_track_times(chance(0.5))
    return properties


def create(group, stored, shape, properties, maximum=None):
    if chance(0.1):
        stored.commit(group.id, b"type")
    dataset = h5d.create(group.id, b"A", stored, h5s.create_simple(shape, maximum), properties)
    for _ in range(pick(0, 1, 3)):
        write(dataset, random_box(shape))
    if chance(0.5):
        write(dataset, tuple(slice(0, side) for side in shape))
    return dataset


def add_filters(properties, stored):
    kind, size = stored.get_class(), stored.get_size()
    is_plain = kind in (h5t.INTEGER, h5t.FLOAT) and stored.get_precision() == 8 * size
    if is_plain and kind == h5t.INTEGER and chance(0.3):
        properties.set_scaleoffset(h5z.SO_INT, pick(0, 0, 0, 5, 8 * size))
    elif is_plain and size in (4, 8) and chance(0.3):
        properties.set_scaleoffset(h5z.SO_FLOAT_DSCALE, between(0, 7))
    elif kind != h5t.ENUM and chance(0.3):
        properties.set_filter(h5z.FILTER_NBIT, h5z.FLAG_OPTIONAL)
    filters = [properties.set_shuffle, properties.set_fletcher32, lambda: properties.set_deflate(between(0, 9)),
               lambda: properties.set_filter(h5z.FILTER_LZF, h5z.FLAG_OPTIONAL)]
    for index in rng.permutation(len(filters))[:between(0, len(filters))]:
        filters[index]()


def chunked(group, stored=None, shape=None, sides=None):
    may_resize = shape is None
    stored, shape = stored or random_type(), shape or random_shape()
    properties = new_properties(stored)
    sides = sides or pick(shape, *3 * [tuple(between(1, min(side, pick(3, 40))) for side in shape)])
    properties.set_chunk(sides)
    if chance(0.6):
        add_filters(properties, stored)
        if chance(0.15):
            LIBRARY.H5Pset_chunk_opts(ctypes.c_int64(properties.id), UNFILTERED_EDGES)
            may_resize = False
    if chance(0.25):
        properties.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    maximum = pick(shape, *3 * [tuple(pick(side, side + between(1, 30), h5s.UNLIMITED) for side in shape)])
    dataset = create(group, stored, shape, properties, maximum)
    if may_resize and chance(0.25):
        resized = [side if side == 1 else between(1, min(most, 60)) for side, most in zip(shape, maximum)]
        dataset.set_extent(tuple(resized))


def many_chunks(group):
    """Enough chunks for deep trees and for the pages of a fixed array."""
    chunked(group, plain_type(INTEGERS), (between(40, 90), between(40, 90)), (1, 1))


def far_chunks(group):
    """A few chunks so far out that an extensible array divides its blocks into pages."""
    shape = (between(400, 450), between(400, 450))
    maximum = pick((None, shape[1]), (shape[0], None))
    dataset = group.create_dataset("A", shape, "i2", chunks=(1, 1), maxshape=maximum, compression=pick(None, "gzip"))
    for value in range(1, 30):
        dataset[between(0, shape[0] - 1), between(0, shape[1] - 1)] = value


def contiguous(group, stored=None, shape=None):
    stored = stored or random_type()
    create(group, stored, shape or pick((), *5 * [random_shape()]), new_properties(stored))


def compact(group):
    stored = random_type()
    properties = new_properties(stored)
    properties.set_layout(h5d.COMPACT)
    create(group, stored, random_shape(), properties)


def external(group):
    stored, shape = random_type(), random_shape()
    properties = h5p.create(h5p.DATASET_CREATE)
    total = int(np.prod(shape)) * stored.get_size()
    for part, size in enumerate([between(1, total) for _ in range(between(0, 2))] + [pick(total, h5f.UNLIMITED)]):
        with open(f"{case}-{part}.raw", "wb") as raw:
            raw.write(rng.bytes(20))
        properties.set_external(raw.name.encode(), pick(0, 13), size)
    write(create(group, stored, shape, properties), tuple(slice(0, side) for side in shape))


def select_lattice(space, counts):
    """Selects this many elements along each axis, in evenly spaced blocks."""
    slices = []
    for count, side in zip(counts, space.shape):
        block = pick(*[size for size in range(1, count + 1) if count % size == 0])
        blocks = count // block
        stride = block + between(0, (side - count) // max(1, blocks - 1))
        slices.append((between(0, side - (blocks - 1) * stride - block), blocks, stride, block))
    space.select_hyperslab(*zip(*slices))


def virtual(group):
    stored, shape = plain_type(FLOATS[1:] + INTEGERS), (between(2, 20), between(2, 20))
    properties = new_properties(stored)
    for part in range(between(1, 4)):
        target = h5s.create_simple(shape)
        select_lattice(target, [between(1, side) for side in shape])
        if target.get_select_npoints() > 1 and chance(0.3):
            target.select_hyperslab(target.get_select_bounds()[0], (1, 1), op=h5s.SELECT_NOTB)
        count = target.get_select_npoints()
        height = pick(*[size for size in range(1, count + 1) if count % size == 0])
        counts = pick((count,), (height, count // height), (height, 1, count // height))
        source_shape = pick(counts, tuple(side + between(0, 9) for side in counts))
        source = h5s.create_simple(source_shape)
        if source_shape != counts:
            select_lattice(source, counts)
        # HDF5 wraps round instead of clipping between integers of opposite byte orders, so integers stay as they are.
        source_type = plain_type(FLOATS[1:] + INTEGERS) if stored.get_class() == h5t.FLOAT else stored.copy()
        fill_source = pick(contiguous, chunked)
        file_name = pick(".", f"{case}-{part}.h5", f"{case}-{part}%.h5")
        if file_name == ".":
            fill_source(group.file.create_group(f"source{part}"), source_type, source_shape)
        else:
            with new_file(file_name) as file:
                fill_source(file.create_group(f"source{part}"), source_type, source_shape)
        properties.set_virtual(target, file_name.replace("%", "%%").encode(), f"source{part}/A".encode(), source)
    h5d.create(group.id, b"A", stored, h5s.create_simple(shape), properties)


def new_file(name, is_latest=False):
    creation, access = h5p.create(h5p.FILE_CREATE), h5p.create(h5p.FILE_ACCESS)
    creation.set_userblock(pick(0, 0, 0, 512, 1024, 2048, 1 << 17))
    oldest = pick(h5f.LIBVER_EARLIEST, h5f.LIBVER_V18, h5f.LIBVER_LATEST, h5f.LIBVER_LATEST)
    access.set_libver_bounds(h5f.LIBVER_LATEST if is_latest else oldest, h5f.LIBVER_LATEST)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    return h5py.File(h5f.create(name.encode(), h5f.ACC_TRUNC, creation, access))


def add_attributes(dataset):
    for index in range(pick(0, 0, 3, 40)):
        dataset.attrs[f"note{index}"] = pick("text", 1.5, np.arange(pick(3, 1000)))
    if dataset.id.get_type().get_class() == h5t.INTEGER and chance(0.3):
        dataset.attrs["scale_factor"] = np.array(pick(0.01, -2.5), dtype=pick("<f4", ">f8"))
        dataset.attrs["add_offset"] = np.array([pick(0, 273.15)], dtype=pick(">f4", "<f8"))
        dataset.attrs[pick("_FillValue", "missing_value")] = np.array(pick(0, 1, 7), dtype=pick("i1", ">i4"))


def write_case():
    """Returns the dataset's name."""
    fill = pick(*20 * [chunked], *4 * [virtual], *3 * [contiguous], compact, external, many_chunks)
    # The slow kinds come at fixed intervals, so that a short run has a few of each.
    fill = far_chunks if case % 100 == 50 else fill
    link_count = 1500 if case % 60 == 40 else pick(*6 * [0], 5, 30)
    is_linked = chance(0.1)
    with new_file(f"{case}-linked.h5" if is_linked else f"{case}.h5", is_latest=fill is far_chunks) as file:
        group = file.create_group("outer/größe", track_order=chance(0.3))
        for index in range(link_count):
            group[f"link{index}" + "x" * between(0, 60)] = h5py.SoftLink("/nowhere")
        fill(group)
        add_attributes(group["A"])
        file["hard"] = group["A"]
        file["outer/soft"] = h5py.SoftLink(pick("größe", "/outer/größe"))
        group["cycle"] = file["outer"]
    name = pick("outer/größe/A", "hard", "outer/soft/A")
    if is_linked:
        with new_file(f"{case}.h5") as file:
            file["far"] = h5py.ExternalLink(f"{case}-linked.h5", name)
        name = "far"
    return name


def read_case(name):
    with h5py.File(f"{case}.h5") as file:
        dataset = file[name]
        stored = dataset.id.get_type()
        values = np.zeros(dataset.shape, memory_type(stored))
        if dataset.is_virtual:
            # HDF5 1.10 converts from a source's type straight to the buffer's, and where mappings overlap it may
            # leave the unmapped part of the buffer as it is.
            values = np.full(dataset.shape, dataset.fillvalue, dataset.dtype)
        dataset.id.read(h5s.ALL, h5s.ALL, values)
        values = values.astype("c16" if values.dtype.kind == "c" else "f8")
        if "scale_factor" not in dataset.attrs:
            return values
        missing = dataset.attrs.get("_FillValue", dataset.attrs.get("missing_value"))
        unpacked = values * float(dataset.attrs["scale_factor"]) + float(dataset.attrs["add_offset"][0])
        return np.where(values == missing, np.nan, unpacked)


os.chdir(sys.argv[1])
with open("names.txt", "w", encoding="utf-8") as listing:
    for case in range(int(sys.argv[3])):
        rng = np.random.default_rng([int(sys.argv[2]), case])
        dataset_name = write_case()
        try:
            expected = read_case(dataset_name)
        except OSError as error:
            # Very rarely, HDF5 1.10 writes a filtered chunk that it cannot read back itself.
            print(f"Case {case} is drawn again: {error}", file=sys.stderr)
            dataset_name = write_case()
            expected = read_case(dataset_name)
        np.save(f"{case}.npy", expected)
        print(dataset_name, file=listing)
