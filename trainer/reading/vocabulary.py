"""The words that headings use, in lower case and without accents."""

import unicodedata

from trainer.reading.zones import ABBREVIATIONS, LOCAL_ABBREVIATIONS, PREVAILING


def _words(text: str) -> frozenset[str]:
    return frozenset(unicodedata.normalize("NFKD", text).split())  # as headings are: Hangul in its letters


DEMAND = _words("load loads demand demd last charge carga demanda carico belasting gross 需要 负荷 수요")
IMPORT = _words(
    "import imported delivered purchased bezug netzbezug soutirage prelievo prelevata afname levering "
    "pobor pobrana odber uttag bezogen entnahme"
)
ENERGY = _words(
    "energy energie energia usage consumption consumed verbrauch arbeit wirkenergie consommation conso "
    "consumo verbruik forbrukning forbruk forbrug kulutus zuzycie spotreba"
)
POWER = _words(
    "power current amps p ptot lastgang leistung wirkleistung strom puissance potencia potenza vermogen "
    "effekt teho moc vykon"
)
LOAD = DEMAND | IMPORT | ENERGY | POWER | {"zahlerstand", "zaehlerstand"}
TEMPERATURE = _words(
    "temperature temperatures temp temps tmp tmpc tmpf t2m atmp tair tamb airtemp airtc drybulb ambient "
    "oat temperatur lufttemperatur aussentemperatur aussentemp temperatura temperatuur "
    "buitentemperatuur lampotila teplota homerseklet sicaklik 気温 气温 氣溫 기온"
)
DEW_POINT = _words(
    "orvalho rugiada daggpunkt kastepiste dew dewpoint dewp dewpt dewpnt dwpt dwpc dwpf d2m taupunkt "
    "rosee rocio dauwpunt 露点 이슬점"
)
HUMIDITY = _words(
    "umidade luftfuktighet kosteus wilgotnosc humidity hum rh rhum relh feuchte luftfeuchte "
    "luftfeuchtigkeit humidite humedad umidita luchtvochtigheid relativehumidity 湿度 습도"
)
IRRADIANCE = _words(
    "irradiance radiation ghi solar insolation globalstrahlung strahlung rayonnement radiacion radiacao "
    "solarradiation radiazione irradiation irradiancia straling globalstralning swgdn irad"
)
WIND = _words("wind vent viento vento vind wiatru tuulen")  # alone, it may be the output of turbines
SPEED = _words("speed spd velocity vitesse velocidad velocidade velocita predkosc nopeus")
WIND_SPEED = _words("windspeed wspd ws sknt windgeschwindigkeit windsnelheid vindhastighet 風速 风速 풍속")
# By the quantity's name; the first that fits counts. One that is not here goes by the words of its name.
WEATHER = {
    "dew_point": DEW_POINT,
    "humidity": HUMIDITY,
    "temperature": TEMPERATURE,
    "irradiance": IRRADIANCE,
    "wind_speed": WIND_SPEED,
}
FORECAST = _words("forecast forecasts forecasted fcst predicted prognose prevision previsione prevista")

REACTIVE = _words("reactive blindleistung blindarbeit blindenergie reactiva reattiva blindvermogen reaktiv")
LEADING = _words("capacitive kapazitiv capacitiva capacitief leading lead")

# Not load, even in a unit of load.
NOT_LOAD = _words("price cost preis limit rating capacity")
# Measurements that are neither load nor the weather that a model uses.
OTHER = NOT_LOAD | _words(
    "voltage volts kv spannung frequency hz factor pf cos cosphi lmp rrp eur usd "
    "gbp wind precipitation rain snow snowfall pressure cloud density holiday weekday week latitude "
    "lat lon alti altitude longitude elevation co2 visibility duration precip neerslag niederschlag "
    "sunshine uncert uncertainty source gust gusts rafale rafales racha rajada "
    "raffica boe windstoot 瞬間 순간"
)
NOT_THE_AIR = _words(
    "oil winding hotspot transformer cabinet panel indoor inside room soil water module cpu "
    "battery apparent feels wet wetbulb min max minimum maximum toa diffuse direct specific "
    "maxima minima ground dni dhi beam etr etrn extraterrestrial terrestrial infrared longwave uv "
    "reflected clear absolute wtmp std stdev net outgoing upwelling skin inverter mm lux 地面 地温 지면 "
    "지중 dir direction chill run component zonal meridional vertical eastward northward sd bft beaufort"
)
THE_AIR = _words("air drybulb outdoor outside lufttemperatur aussentemperatur")
ANY_VALUE = _words("value values val reading readings wert messwert valeur valor valore waarde varde state")
COUNTER = _words(
    "counter cumulative cumulated accumulated register odometer zahlerstand zaehlerstand meterstand index"
)
EXTREME = _words("min max minimum maximum lowest highest")
MEAN = _words("avg average mean mittel mittelwert moyenne")
MULTIPLIER = _words("multiplier wandlerfaktor multiplikator multiplicateur multiplicador zahlerkonstante")
TRANSFORMER = _words("ct vt pt meter")  # before "ratio" or "constant"
EXPONENT = _words("scaler exponent sf ten")  # as in powerOfTenMultiplier
SCALE = _words("factor faktor facteur scale scaling scalefactor conversion")
FACTOR_OF_COLUMN = EXPONENT | MULTIPLIER | _words("scale scaling scalefactor")  # not "Power factor"
TOTAL = _words(
    "total totals subtotal sum average avg mean min max minimum maximum count summe gesamt gesamtsumme "
    "mittelwert durchschnitt somme moyenne suma promedio media totale totaal gemiddelde summa"
)

DAY_OF_YEAR = _words("doy jday julian yday")
TIME_PARTS = {
    "minute": _words("minute minutes min mi minuto minuut"),
    "period": _words("period periode periodo interval intervall sp ptu isp slot halfhour half quarter block"),
    "hour": _words("hour hours hr hh he hb h stunde heure hora ora uur timme godzina"),
    "day": _words("day dd dy tag jour dia giorno dag") | DAY_OF_YEAR,
    "month": _words("month mm mo mon monat mois mes mese maand"),
    "year": _words("year yr yy yyyy jahr annee ano anno jaar"),
    "timestamp": _words(
        "timestamp datetime stamp ts epoch unix unixtime zeitstempel zeitpunkt horodate horodatage mtu"
    ),
    "date": _words("date datum fecha data yyyymmdd settlementdate"),
    "time": _words("time zeit uhrzeit tijd tid hhmm"),
}
START = _words(
    "start starting begin beginning from hb von beginn anfang startzeit intervallbeginn debut inicio inizio "
    "desde van starttijd fra fran starttid alkuaika"
)
END = _words(
    "end ending ended to until he bis ende endzeit intervallende periodenende fin fim hasta tot eind einde "
    "eindtijd til till sluttid loppuaika"
)
TIME_FILLERS = (
    START
    | END
    | _words("of the no nr number num id local lst settlement trading delivery opr operating")
    | {name.lower() for name in (*ABBREVIATIONS, *LOCAL_ABBREVIATIONS, *PREVAILING)}
)

METER = _words(
    "meter tag tagname tagpath path point channel sensor entity device feeder circuit station stations stn "
    "substation site zone region area location customer account mpan mprn nmi ean cups zahler zahlpunkt "
    "messstelle obis var variable parameter measurement metric field series"
)
DIRECTION = _words("direction sign flow richtung energierichtung lieferrichtung sens richting")
METER_FILLERS = _words("id no nr number num name code serial key")
QUALITY = _words("quality status qualitat flag validity qualitydetail questionable qc 品質 均質 플래그")
UNIT = _words("unit units uom einheit unite unidad eenheid engunits")
ZONE = _words("tz timezone offset zeitzone")
WEATHER_FILE = _words("weather wetter meteo met climate")
GENERATION = _words(
    "gen generation generated production produced pv solar erzeugung produktion produksjon productie "
    "produccion"
)
# An export in one file, and an outgoing feeder's load in another.
OUTFLOW = _words("out rec reverse negative sold abgabe")
EXPORT = GENERATION | _words(
    "export exported exports returned received feedin einspeisung lieferung rucklieferung injection "
    "injectie teruglevering teruggeleverd excedentes vertida exportada immessa immissione inmatning "
    "myynti oddana oddanie dodavka netzeinspeisung surplus eingespeist"
)
FUELS = _words("coal nuclear gas ccgt hydro biomass lignite oil")
TARIFF = _words(
    "tariff tarif tarief rate register peak offpeak shoulder day night high low normal ht nt hp hc dag "
    "nacht normaal laag hoog dal piek pleines creuses punta llano valle hochtarif niedertarif hchc hchp"
)
# East Asian headings have no spaces, so these are looked for inside longer words.
_SOUGHT = LOAD.union(*WEATHER.values(), NOT_THE_AIR, OTHER, QUALITY)
UNSPACED = sorted(word for word in _SOUGHT if not word.isascii())
NOT_A_LOAD_UNIT = _words("kv volts hz tw twh gva mj gj btu")
