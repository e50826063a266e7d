# Writes sgmllib-events.json:  python2 test/html/record-sgmllib.py > test/html/sgmllib-events.json && npm run format
import json
import sgmllib

PAGES = [
    "plain text\nover two lines",
    "<A HREF=\"x.html\" Name='n' rel=next>link</A>",
    "<html><head><title>T</title></head><body><p>One<br>two</p></body></html>",
    "<a href=\"?a=1&amp;b=&#65;\">x &lt; y &amp;&#66; &quot;z&quot;</a>",
    "before<!-- a <b> comment -->after",
    "<!DOCTYPE html><p>x</p>",
    "<a><b>bold</b></a>",
    "<a><b>left open</a>",
    "</a></b></i></br>",
    "a &nosuch; b",
    "<ul>\n<li><a href=\"1\">one</a></li>\n<li>two</li>\n</ul>",
    "<table><tr><td a = \"1\"\n b=''>x</td></tr></table>",
    "<br clear=all><img src=\"a.png\" alt=\"it's\">",
    "<literal>as it is</literal><b>x</b>",
    "<rest><a>no &amp; tags</a>",
]


class Recorder(sgmllib.SGMLParser):
    def note(self, *event): self.events.append(event)
    def handle_data(self, text): self.note("data", text)
    def handle_comment(self, text): self.note("comment", text)
    def report_unbalanced(self, tag): self.note("unbalanced", tag)
    def unknown_starttag(self, tag, attributes): self.note("unknown start", tag, attributes)
    def unknown_endtag(self, tag): self.note("unknown end", tag)
    def unknown_charref(self, ref): self.note("unknown char", ref)
    def unknown_entityref(self, name): self.note("unknown entity", name)
    def start_a(self, attributes): self.note("start", "a", attributes)
    def end_a(self): self.note("end", "a")
    def start_b(self, attributes): self.note("start", "b", attributes)
    def do_br(self, attributes): self.note("do", "br", attributes)
    def start_literal(self, attributes): self.setliteral()
    def end_literal(self): self.note("end", "literal")
    def do_rest(self, attributes): self.setnomoretags()


def record(html):
    parser = Recorder()
    parser.events = []
    parser.feed(html)
    parser.close()
    return {"html": html, "events": parser.events}


if __name__ == "__main__":
    print(json.dumps([record(html) for html in PAGES], sort_keys=True))
