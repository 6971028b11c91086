def losses(old, new, at=""):
    """Where `new` lacks or changes something of `old`. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from losses(value, new[key], f"{at} > {key}")
            else:
                yield f"{at} > {key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, f"{at} > {index}")
    elif old != new:
        yield f"{at} was {old!r:.300}, and is {new!r:.300}"
