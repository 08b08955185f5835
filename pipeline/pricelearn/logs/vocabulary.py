"""What columns are called, in English and several other European languages."""

import re
from functools import cache

from pricelearn.tables.names import words
from pricelearn.tables.profile import Profile

# Each pattern matches whole words of a name, in the singular or the plural.
PRICE = r"\w*price|\w*preis|prix|precio|preco|prezzo|prijs|pris|cena|vk|pvp|^retail(?: (?:un)?taxed)?$"
FARE = r"fare|ticket|tariff?|fee|adr|(?:room|daily|nightly) rate"
COST = (
    r"(?:unit)?cost|cogs|wholesale|(?:purchase|buy(?:ing)?|supplier|vendor) ?price|kosten|einkaufs?\w*"
    r"|inkoop\w*|ek|cout|achat|cost[eo]|custo|compra|acquisto"
)
REGULAR = r"regular|reg|base|normal|standard|usual|everyday|non promo|was"
ADVISED = r"msrp|rrp|uvp"  # by the maker
LIST = f"list|full|original|reference|compare at|old|{REGULAR}|{ADVISED}"
DEAL = r"deal|promo(?:tion|ted)?|tpr|on (?:offer|sale|special)|special offer|discounted|aktion|angebot|oferta"
DEAL_PRICE = rf"^(?:{DEAL}|sale|offer|special|promotional|aktions|angebots) ?(?:{PRICE})"
UNITS = (
    r"unit|qty|quantity|quantite|quantidade|quantita|qtde?|qte|quant?|pcs|piece"
    r"|cantidad|unidade|\w*menge|anzahl|stuck|aantal"
)
SALES = r"sold|sale|venda|venta|vente|vendit[ae]|vend(?:u|ido|ida)|absatz|verkauft?|verkocht|booking|booked"
VAGUE = rf"^(?:(?:unit|{SALES}|net|total|amount|at|for)s? ?)+$"  # may be a count, or money
MOVEMENT = r"move|movement|offtake"
STOCK = r"stock|inventory|on ?hand|soh|\w*bestand|estoque|existencia|inventario|giacenza|voorraad"
SUPPLY = r"capacity|available|supply|allotment|total (?:seat|room)"
LEFT = r"left|leftover|unsold|remaining|wasted?"
STOCKOUT = r"stock ?out|out ?of ?stock|oos|sold ?out|ausverkauft|rupture|ruptura|agotado|esgotado|censored"
DATE = r"date|\w*datum|data|fecha|dt|day|tag|jour|dia|timestamp|datetime|time|week|month|period"
OTHER_DATES = r"launch|expiry|birth|loaded|updated|exported"
ITEM_CODE = r"sku|upc|ean|gtin|plu|barcode|isbn|asin"
ITEM = r"item|product|prod|produ[ik]t|produc?to|prodotto|artic(?:le|ulo)|artikel\w*"
LOCATION = r"store|shop|location|branch|outlet|site|filiale?|magasin|tienda|loja|negozio|winkel|hotel"
CODE = r"id|code|key|no|nr|number|nummer|zip|postcode|category|class|group|type|department|dept|brand|region"
SUFFIX = r"(?: ?(?:id|code|key|no|nr|nbr|num|number|nummer))?$"
PROFIT = r"margin|marge|margem|margen|markup|profit|gp|gewinn|lucro"
REVENUE = (
    r"revenue|rev|turnover|gross(?:es)?|gmv|value|spend|income|takings|dollar|umsatz|erlos|ca|chiffre|receita"
    rf"|faturamento|ingreso|importe|ricav[oi]|omzet|{PROFIT}"
)
TAKINGS = f"{REVENUE}|{SALES}|total|amount|paid|money|betrag|montant"
TAX = r"tax|taxes|vat|gst|hst|mw ?st|u ?st|tva|iva|btw|moms"
CHARGES = rf"freight|shipping|delivery|postage|transport|handling|{TAX}|deposit|fracht|versand\w*|frete"
CURRENCY = r"currency|ccy|curr|wahrung|waehrung|devise|moneda|moeda|valuta"
TITLE = r"name|description|desc|title|bezeichnung|libelle|nombre"
DISCOUNT = r"discount|disc|markdown|rebate|rabatt|remise|descuento|desconto|sconto|korting"
COUPON = r"coupon|voucher|saving|gutschein"
AFTERWARDS = (
    r"demand|lost|return(?:ed)?|refund|waste|leftover|unsold|remaining|closing|ending|sell ?through|occupancy"
    r"|load factor|conversion|transaction|order|receipt|invoice|basket|(?:un)?taxed|(?:sub)?total|amount"
    r"|customers|customer count|buyer|shopper|visit|hh|households"
)
RIVAL = r"competitor|competition|comp|rival|other|fuel|oil"
EARLIER = r"lag(?:ged)?|prev|previous|prior|yesterday|last (?:week|month|year)|ly|py|ya|year ago"
LIMIT = r"min|minimum|floor|max|maximum|ceiling|top"
SHARE = r"%|pct|percent|percentage|share|ratio|index"
AVERAGE = r"avg|average|mean|asp|aur|reali[sz]ed"
GRAMS, KILOS = r"g|gr|gram|gramm|ml", r"kg|kilo|kilogram|l|litre|liter"
PACK = r"pack|size|weight"
_DURATION = r".*(?:hour|\bhr|minute|stunde|heure|hora).*"
HOURS_OUT = rf"(?=.*(?:stock|\boos\b|\bout\b|unavailable|rupture|ausverkauft)){_DURATION}"
HOURS_OPEN = rf"(?=.*(?:\bopen|trading|business|offnung|ouverture)){_DURATION}"
CATEGORY = (
    r"(?:sub)?(?:category|categori[ae]|kategorie|class|family|commodity)|aisle|department|dept|rayon|famil(?:le|ia)"
    r"|warengruppe|(?:product|item|article|merchandise) (?:group|type|line|range)"
)
SELL_BY = (
    r"(?:sell|use|clear) ?by|best before|expiry|expiration|expire|mhd|dlc|deadline|^end (?:date|of season)"
    r"|(?:last|final) (?:day|date|week)|(?:season|exit|out|off sale) (?:end|date)"
)
SALVAGE = r"salvage|scrap|residual|liquidation|restwert|(?:clearance|recovery|disposal|leftover) value"
LATER = r"paid|payment|ship(?:ped|ping)?|deliver(?:y|ed)|fulfill?(?:ed|ment)|due|closed|settled|refund(?:ed)?"
CANCELLED = r"cancel+(?:ed|ation|ad[oa])?|^failed$|void(?:ed)?|storn\w+|(?:ge)?ann?ul+(?:e|at|ad|ie)\w*"
REFUNDED = (
    r"refund(?:ed)?|return(?:ed)?|credit (?:note|memo)|retour\w*|ruckgabe|(?:ruck)?erstatt\w+|gutschrift"
    r"|rtn|rfnd|avoir|rembours\w+|devol\w+|reembols\w+|reso|rimbors\w+"
)
MAYBE_UNDONE = r"^(?:r|rf|re[ft]|c[nr]?|v)$"  # or retail, reference, cash, voucher
KIND = r"type|typ|kind|status"
_UNDONE = f"(?:{CANCELLED}|{REFUNDED})"
NEGATED = rf"(?:not?|non|un|never|without|nicht|kein\w*|ohne|pas|sans|sin|nao|niet) (?:\w+ )?{_UNDONE}"
_REFUSED = r"no$|false|denied|rejected|declined|reversed"
NOT_QUITE = rf"par[tc]ial\w*|part(?:ly)?|teil\w*|free|request(?:ed)?|{_UNDONE} (?:{_REFUSED})"
CLOSING = r"clos(?:e|ing)|end(?:ing)?|eo[dwmp]|left|remaining|after|final|(?:end|schluss|rest)bestand"
PLACE = f"{LOCATION}|region|city|country|state|market|area|zone|channel|warehouse|center|centre|geography"
PERSON = (
    r"customer|cust|client|cliente|buyer|user|member|loyalty|household|cashier|employee|staff|card"
    r"|account|kunden?|klant"
)
RECEIPT = r"order|invoice|receipt|transaction|txn|trans|basket|ticket|payment|bill|till|register"
CONTACT = (
    r"e ?mail|phone|telephone|mobile number|address|street|billing|shipping|(?:first|last) name|note|comment"
    r"|contact"
)
GROUPING = r"(?:price|cost|sales?) (?:cent(?:er|re)|level|zone|band|tier|group|type|rep|org)|unit no"
ROW_NUMBER = r"unnamed|^(?:row|line|record)(?: (?:id|no|number))?$|^index$|^column 1$"
AMOUNT = f"{PRICE}|{COST}|{UNITS}|{MOVEMENT}|{STOCK}|{DISCOUNT}|{TAKINGS}"
OUTCOME = f"{PRICE}|{STOCK}|{STOCKOUT}|{REVENUE}|{DISCOUNT}|last sale"
NOT_OURS = f"{RIVAL}|{EARLIER}|{SHARE}|forecast|budget|target|[ymq]td|cumulative|id|code"
_MONEY = f"{PRICE}|{COST}|{REVENUE}|{TAX}|(?:un)?taxed|usd|eur|gbp|chf"
NOT_UNITS = f"{_MONEY}|{STOCKOUT}|{NOT_OURS}|{PACK}|date|lost|return(?:ed)?"
NOT_PAID = f"{NOT_OURS}|{LIMIT}|{COST}|{SALVAGE}|{CHARGES}|change"
NOT_TAKINGS = f"{NOT_PAID}|{PROFIT}|{DISCOUNT}|{STOCK}|refund(?:ed)?|potential|subtotal"
# The words that a name with no spaces is split into.
_AMOUNTS = (PRICE, COST, LIST, UNITS, SALES, STOCK, TAKINGS, CHARGES, DISCOUNT, "each ordered line net per")
_OTHERS = (DATE, ITEM, ITEM_CODE, LOCATION, CODE, PERSON, RECEIPT, CONTACT, TITLE, CURRENCY, "weekday num")
_KNOWN = frozenset(re.findall(r"[a-z]{2,}", " ".join(_AMOUNTS + _OTHERS)))


def says(column: Profile | str, pattern: str) -> bool:
    return bool(_whole(pattern).search(_spoken(column if isinstance(column, str) else column.name)))


def is_total(column: Profile | str) -> bool:
    """Whether it is named like a row's takings."""
    is_price = says(column, PRICE) and not says(column, "total|line")
    return says(column, f"net|{TAKINGS}") and not says(column, NOT_TAKINGS) and not is_price


def other_words(name: str, pattern: str) -> int:
    return len(_whole(pattern).sub("", _spoken(name)).split())


@cache
def _spoken(name: str) -> str:
    """The words of a name. `PRICEEACH` is price each, and `price_inc_vat` is price taxed."""
    text = " ".join(" ".join(_split(word) or [word]) for word in words(name))
    text = re.sub(rf"\b(?:(?:in[ck]l?|including|with|con|com|met) ?(?:{TAX})|ttc|brutto)\b", "taxed", text)
    before = r"ex[ck]?l?|excluding|before|pre|net of|without|ohne|sin|sem|zzgl"
    return re.sub(rf"\b(?:(?:{before}) ?(?:{TAX})|ht|netto)\b", "untaxed", text)


@cache
def _split(word: str) -> tuple[str, ...]:
    """Into known words alone, or else into a long known word and the rest. Empty if it has no known word."""
    if _is_known(word):
        return (word,)
    cuts = range(min(len(word), 60) - 2, 2, -1)
    for head, tail in ((word[:at], word[at:]) for at in cuts):
        if _is_known(head) and (rest := _split(tail)) and all(map(_is_known, rest)):
            return head, *rest
    for parts in ((word[:at], word[at:]) for at in cuts):
        if min(map(len, parts)) > 3 and any(len(part) > 4 and _is_known(part) for part in parts):
            return parts
    return ()


def _is_known(word: str) -> bool:
    return word in _KNOWN or word.removesuffix("s") in _KNOWN


def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?:^| )(?:{pattern})s?(?= |$)")
