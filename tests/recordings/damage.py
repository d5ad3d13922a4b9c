"""Seeded damage to the bytes of a file."""

TOKENS = [
    *b', ; \t " \n \r\n # % - . : nan inf 1e999 1e-320 0 -1 12:00:00 time marker onset trial \0 \xff'.split(
        b" "
    ),
    *(b"9" * 400, b"\xff\xff\xff\x7f", b" ", b"", b"fs=0\n", b"%OpenBCI\n", "²".encode()),
]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        place = rng.randrange(min(len(content), rng.choice([40, 400, 1500, len(content)])) + 1)
        token = rng.choice(TOKENS)
        match rng.randrange(6):
            case 0:
                del content[place:]
            case 1:
                content[place : place + rng.randrange(30)] = token
            case 2:
                content = content.replace(rng.choice([b",", b".", b"\t", b"\n", b"0", b"1"]), token[:8])
            case 3:
                content[place : place + len(token)] = token
            case _:
                content[place : place + 1] = rng.randbytes(1)
    return bytes(content)
