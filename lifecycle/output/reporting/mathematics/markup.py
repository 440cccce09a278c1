"""A formula as MathML, which browsers set, and as Office Math, which Word sets and can edit."""

from xml.sax.saxutils import escape, quoteattr

from lifecycle.output.reporting.mathematics.formulas import (
    Cases,
    Fenced,
    Formula,
    Fraction,
    Row,
    Script,
    Token,
    is_tall,
    plain,
)

_TAGS = {"name": "mi", "function": "mtext", "number": "mn", "sign": "mo", "words": "mtext"}
_OFFICE = (
    'xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math" '
    'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
)
_SPACE = "\u00a0"  # since MathML trims any other from the ends of a token


def mathml(formula: Formula) -> str:
    in_words = quoteattr(plain(formula))
    return f'<math displaystyle="true" alttext={in_words}>{_mathml(formula)}</math>'


def _mathml(formula: Formula) -> str:
    match formula:
        case Token(text, kind):
            form = ' form="infix"' if kind == "sign" and text != "\u2211" else ""
            return f"<{_TAGS[kind]}{form}>{escape(text.replace(' ', _SPACE))}</{_TAGS[kind]}>"
        case Row(items):
            return f"<mrow>{''.join(map(_mathml, items))}</mrow>"
        case Fraction(top, bottom):
            return f"<mfrac>{_mathml(top)}{_mathml(bottom)}</mfrac>"
        case Script(base, script, is_power):
            tag = "msup" if is_power else "msub"
            return f"<{tag}>{_mathml(base)}{_mathml(script)}</{tag}>"
        case Fenced(inner, marks):
            start = "<mo>" if is_tall(inner) else '<mo stretchy="false">'
            return f"<mrow>{start}{marks[0]}</mo>{_mathml(inner)}{start}{marks[1]}</mo></mrow>"
        case Cases(rows):
            cells = ("".join(f"<mtd>{_mathml(cell)}</mtd>" for cell in row) for row in rows)
            table = "".join(f"<mtr>{each}</mtr>" for each in cells)
            return f"<mrow><mo>{{</mo><mtable>{table}</mtable></mrow>"


def office_math(formula: Formula, *, is_display: bool = False) -> str:
    if not is_display:
        return f"<m:oMath {_OFFICE}>{_office(formula)}</m:oMath>"
    to_the_left = '<m:oMathParaPr><m:jc m:val="left"/></m:oMathParaPr>'
    return (
        f"<m:oMathPara {_OFFICE}>{to_the_left}<m:oMath>{_office(formula)}</m:oMath></m:oMathPara>"
    )


def _in(tag: str, formula: Formula) -> str:
    return f"<m:{tag}>{_office(formula)}</m:{tag}>"


def _delimited(inner: str, first: str, last: str) -> str:
    marks = f'<m:dPr><m:begChr m:val="{first}"/><m:endChr m:val="{last}"/></m:dPr>'
    return f"<m:d>{marks}<m:e>{inner}</m:e></m:d>"


def _office(formula: Formula) -> str:
    match formula:
        case Token(text, kind):
            # As normal text, a name of several letters is one word and not their product.
            is_text = kind != "sign" or text not in "+=<>"
            text = f" {text} " if kind == "sign" and is_text else text
            style = "<m:rPr><m:nor/></m:rPr>" if is_text else ""
            font = '<w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/>'
            font += "<w:i/>" if kind == "name" else ""
            words = f'<m:t xml:space="preserve">{escape(text)}</m:t>'
            return f"<m:r>{style}<w:rPr>{font}</w:rPr>{words}</m:r>"
        case Row(items):
            return "".join(map(_office, items))
        case Fraction(top, bottom):
            return f"<m:f>{_in('num', top)}{_in('den', bottom)}</m:f>"
        case Script(base, script, True):
            return f"<m:sSup>{_in('e', base)}{_in('sup', script)}</m:sSup>"
        case Script(base, script):
            return f"<m:sSub>{_in('e', base)}{_in('sub', script)}</m:sSub>"
        case Fenced(inner, marks) if not is_tall(inner):  # which LibreOffice would draw as hairs
            return _office(Row([Token(marks[0], "function"), inner, Token(marks[1], "function")]))
        case Fenced(inner, marks):
            return _delimited(_office(inner), marks[0], marks[1])
        case Cases(rows):
            table = "".join(
                f"<m:mr>{_in('e', value)}{_in('e', when)}</m:mr>" for value, when in rows
            )
            return _delimited(f"<m:m>{table}</m:m>", "{", "")
