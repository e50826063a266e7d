"""Answers the calls that compare-with-python.ts sends: a JSON array in, and a JSON array out."""
import json
import nturl2path
import re
import sys
import urllib.parse
import urllib.request

if sys.version_info[:2] != (3, 13):
    sys.exit(f"This is Python {sys.version.split()[0]}: set PYTHON to a Python 3.13")


def snake_case(name):
    return re.sub("[A-Z]", lambda match: "_" + match[0].lower(), name)


def attempt(action):
    try:
        return action()
    except (ValueError, TypeError, OSError):
        return {"throws": True}


def call(name, arguments, options):
    if name in ("pathnameToUrl", "urlToPathname"):
        module = nturl2path if options["windows"] else urllib.request
        return (module.pathname2url if name == "pathnameToUrl" else module.url2pathname)(*arguments)
    keywords = {snake_case(key): value for key, value in options.items()}
    if "quote_via" in keywords:
        keywords["quote_via"] = urllib.parse.quote
    if name == "urlencode" and isinstance(arguments[0], list):
        arguments = [[tuple(pair) for pair in arguments[0]]]
    result = getattr(urllib.parse, snake_case(name))(*arguments, **keywords)
    if name in ("urlsplit", "urlparse"):
        return [*result, result.username, result.password, result.hostname, attempt(lambda: result.port), result.geturl()]
    return result._asdict() if name == "urldefrag" else result


calls = json.loads(sys.stdin.buffer.read(), object_hook=lambda o: bytes(o["bytes"]) if "bytes" in o else o)
answers = [attempt(lambda: call(*each)) for each in calls]
json.dump({"version": sys.version.split()[0], "answers": answers}, sys.stdout, default=lambda b: {"bytes": list(b)})
