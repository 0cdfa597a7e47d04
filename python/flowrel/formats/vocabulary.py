"""The usual names of columns, attributes and sheets, in lower case and without spaces, signs or units.

Besides common use, they follow the documentation of MATPOWER, PyPSA, pandapower, GMNS, GNPy, NetBox, pyNTM
and Gephi.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Words:
    """A role's names. All `plain` ones count, and must agree; failing them, the first `fallback` does."""

    plain: tuple[str, ...]
    fallback: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[str]:
        return iter(self.plain + self.fallback)

    def __contains__(self, word: object) -> bool:
        return word in self.ranks

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Each name's place, from the likeliest."""
        return {word: rank for rank, word in reversed(list(enumerate(self)))}

    def among(self, found: Collection[str]) -> list[str]:
        """The names that count, of those `found`."""
        names = sorted(filter(self.ranks.__contains__, found), key=self.ranks.__getitem__)
        return [name for name in names if self.ranks[name] < len(self.plain)] or names[:1]


Roles = Mapping[str, Words]


def words(text: str) -> Words:
    """Read "plain names | fallback names"."""
    plain, _, fallback = text.partition("|")
    return Words(tuple(plain.split()), tuple(fallback.split()))


def _roles(**names: str) -> dict[str, Words]:
    """A role's own name comes first. It is a fallback if all the others are."""
    own = {role: role.replace("_", "") for role in names}
    return {
        role: words(f"| {own[role]} {others[1:]}" if others.startswith("|") else f"{own[role]} {others}")
        for role, others in names.items()
    }


def _owned(roles: Roles, owners: str) -> dict[str, Words]:
    """The roles, also under names such as "line capacity" or "site uptime"."""
    return {
        role: Words(
            names.plain, (*names.fallback, *(owner + word for owner in owners.split() for word in names))
        )
        for role, names in roles.items()
    }


def _pairs(patterns: str, nouns: str) -> list[tuple[str, str]]:
    """Each "first/second" pattern, with each noun, or with none for "-", in the place of its stars."""
    pairs = (pattern.replace("*", noun.strip("-")) for pattern in patterns.split() for noun in nouns.split())
    return [(first, second) for first, _, second in (pair.partition("/") for pair in pairs)]


_SIDES = """from*/to* *from/*to source*/target* source*/destination* source*/sink* source*/dest* src*/dst*
    src*/dest* src*/tgt* origin*/destination* tail*/head* init*/term* *a/*b *a/*z a*/b* a*/z*"""
_NAMED_SIDES = f"{_SIDES} start*/end* *1/*2 *0/*1 f*/t*"
_NOUNS = "node bus site end id nodeid city endpoint"
_RARER_SIDES = "upstream*/downstream* sending*/receiving* local*/remote* sidea*/sideb* sidea*/sidez* *i/*j"
_RARER_NOUNS = """busid busno busnum busnumber busname nodeno nodename siteid sitename station substation
    junction vertex device router host pop location name"""
_WIDER_NOUNS = "area region zone"
# The names of a link's two ends, as pairs, the likeliest first. The vague ones may be dates or ports.
_PLACES = [
    *_pairs(_SIDES, f"- {_NOUNS}"),
    *_pairs(_NAMED_SIDES, _NOUNS),
    *_pairs("u*/v* i*/j*", f"- {_NOUNS}"),
    *_pairs(_NAMED_SIDES, _RARER_NOUNS),
    *_pairs(_RARER_SIDES, f"{_NOUNS} {_RARER_NOUNS}"),
    *_pairs("sidea/sideb sidea/sidez hvbus/lvbus nodeobjectname/remotenodeobjectname", "-"),
    *_pairs(f"{_NAMED_SIDES} {_RARER_SIDES} u*/v* i*/j*", _WIDER_NOUNS),
]
VAGUE_ENDS = _pairs("start/end upstream/downstream terminationa/terminationz", "-")
ENDS = _PLACES + VAGUE_ENDS
_END_ROLES = {
    "from": Words(tuple(dict.fromkeys(first for first, _ in ENDS))),
    "to": Words(tuple(dict.fromkeys(second for _, second in ENDS))),
}
_FAILURE = _roles(
    availability="reliability avail uptime linkavailability linkreliability | availabilityfactor "
    "operationalprobability survivalprobability successprobability probup pup",
    unavailability="failureprobability probabilityoffailure failureprob failprob pfail pfailure "
    "unreliability for efor forcedoutagerate outageprobability | probfailure probfail proboffailure "
    "probabilityfailure failprobability failurechance outageprob proboutage probabilityofoutage poutage "
    "downprobability probdown pdown unavail eford equivalentforcedoutagerate",
    mtbf="mttf meantimebetweenfailures meantimetofailure | timetofailure timebetweenfailures",
    mttr="meantimetorepair repairtime repair outageduration duration | meanrepairtime timetorepair "
    "repairduration meantimetorestore meantimetorecovery restorationtime meandowntime mdt",
    failure_rate="failuresperyear outagesperyear outagerate permoutrate | failurefrequency outagefrequency "
    "faultrate",
)
_STATUS = _roles(
    status="inservice brstatus genstatus | servicestatus operationalstatus operatingstatus "
    "operstatus adminstatus active "
    "isactive enabled isenabled online operational inoperation energized energised",
    out_of_service="| outofuse disabled inactive offline retired decommissioned underconstruction",
)
_LEVELS = _roles(levels="")
_VOLTAGE = _roles(voltage="| vnkv vnom basekv voltagekv nominalvoltage kv")
# A bare "cost" or "weight" may be anything, and SNDlib's "routing cost" is a price.
_METRIC_NAMES = """metric igpmetric igpcost igpweight ospfmetric ospfcost ospfweight isismetric isiscost
    isisweight routingmetric routingweight linkmetric interfacemetric metricigp costigp costospf"""


def _metric_names(ways: str) -> str:
    """Each name of a metric in the place of the star of each of `ways`."""
    return "| " + " ".join(way.replace("*", name) for name in _METRIC_NAMES.split() for way in ways.split())


METRICS = ("metric", "reverse_metric")
LINK_ROLES: Roles = {
    **_END_ROLES,
    **_owned(
        _roles(
            capacity="bandwidth cap bw linkcapacity linkspeedraw linkspeed rating contrating ratea "
            "snom | pnom "
            "commitrate portspeed datarate bitrate maxcapacity maxflow flowlimit thermalrating thermallimit "
            "normalrating continuousrating ratinga transfercapacity transferlimit ntc capacityperlane "
            "lanecapacity capacitypercircuit ratingpercircuit capacityab abcapacity capacityforward "
            "capacityfwd ntcforward "
            "forwardcapacity mw mva gbps mbps",
            length="distance dist km | routelength routedistance",
        )
        | _FAILURE
        | _STATUS,
        "link line edge arc branch circuit cable pipe span fibre fiber",
    ),
    **_LEVELS,
    **_VOLTAGE,
    **_roles(
        name="linkname linkid link id uid circuit circuitid edgeid | cid lineid branchid",
        directed="oneway | isdirected isoneway unidirectional",
        two_way="| bidirectional isbidirectional bidirected undirected bothways bidir istwoway reversible",
        direction="| dirflag directionality flowdirection",
        reverse_capacity="| capacityba bacapacity capacityreverse capacitybackward backwardcapacity "
        "capacityrev capacityback capacitybwd ntcreverse ntcbackward",
        count="| circuits ncircuits numcircuits noofcircuits numberofcircuits circuitcount ckts nckt nckts "
        "numckts parallel nparallel "
        "numparallel parallelcircuits parallellines parallellinks numberoflines numberoflinks numlines "
        "numlinks nlines nlinks linkcount multiplicity quantity qty",
        lanes="| numberoflanes numlanes",
        derating="| smaxpu pmaxpu deratingfactor",
        current="| maxika maxcurrent ratedcurrent ampacity",
        cost="",
        metric=_metric_names("* *ab ab* *az az* *atob *atoz *a2z *a a* *forward forward* *fwd fwd*"),
        reverse_metric=_metric_names(
            "reverse* *ba ba* *za za* *btoa *ztoa *z2a *b b* *z z* *reverse *rev rev* *back *backward "
            "backward* *bwd *return return*"
        ),
        from_label="",
        to_label="",
    ),
}
NODE_ROLES: Roles = {
    **_roles(
        node="nodeid busid siteid bus id site name nodename busname sitename city area region "
        "| busi busno busnum busnumber nodeno zone substation station junction device router pop location",
        label="name nodename busname sitename",
        capacity="nodecapacity",
        supply="generation | installedcapacity generationcapacity generatingcapacity gencapacity "
        "installedgeneration production pmax pnom",
        demand="load mwload peakload | pd pset pload loadp peakdemand maxdemand maxload consumption "
        "activeload basedemand nodedemand busload",
    ),
    **_owned(_FAILURE | _STATUS, "node site bus router device station"),
    **_LEVELS,
    **_VOLTAGE,
    **_roles(derating="| scaling", transit="", cost="", position="pos"),
    **_roles(longitude="lon lng long", latitude="lat", x="| xcoord", y="| ycoord"),
}
SUPPLY_ROLES: Roles = {
    **_roles(
        node="nodeid busid bus site "
        "| genbus busi busno busnum busnumber busname nodename substation area region zone location",
        name="unit genuid uid generator id | unitname unitid genname genid generatorname",
        count="| numberofunits noofunits numunits nunits unitcount noofsets ngen quantity qty multiplicity",
        derating="| pmaxpu deratingfactor",
    ),
    **_owned(
        _roles(
            capacity="pmax pnom rating size supply | maxp maxpower maxcapacity installedcapacity nameplate "
            "nameplatecapacity ratedpower mw"
        )
        | _FAILURE
        | _STATUS,
        "unit gen generator",
    ),
    **_LEVELS,
}
DEMAND_ROLES: Roles = {
    **_END_ROLES,
    **_roles(demand="traffic demandvalue value volume flow load rate bandwidth", name="id demandid"),
    **_STATUS,
}

# The units that some names carry in themselves.
IMPLIED_UNITS = {
    "linkspeedraw": "bit/s",
    "mwload": "MW",
    "permoutrate": "/year",
    "maxika": "kA",
    "fit": "FIT",
}
IMPLIED_UNITS |= {"commitrate": "kbit/s", "mw": "MW", "mva": "MVA", "gbps": "Gbit/s", "mbps": "Mbit/s"}
# The names that their own tools give in MW or MVA. Other people reuse them, so this only confirms a unit.
IN_MEGAWATTS = frozenset(("ratea", "rateb", "ratec", "snom", "pnom", "pset", "pd", "pmax", "contrating"))
