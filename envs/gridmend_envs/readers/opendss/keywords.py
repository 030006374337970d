"""What becomes of each OpenDSS command, option and property. One that is not listed is refused."""


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


DEFINING_COMMANDS = _names("enable disable open close calcvoltagebases setkvbase makebuslist")

HISTORY_COMMANDS = _names("""
    solve solveall reset init buildy reprocessbuses next updatestorage finishtimestep cleanup
    _initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow
""")
"""They define nothing, but can leave taps, switches or the bus list otherwise than they were."""

REPORTING_COMMANDS = _names("""
    save show plot dump // help quit panel sample about get export fileedit voltages currents
    powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes
    userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames interpolate alignfile top
    rotate vdiff summary di_plot comparecases yearlycurves visualize closedi doscmd
    _showcontrolqueue addbusmarker uuids cvrtloadshapes nodediff pstcalc variable clearbusmarkers
    relcalc nodelist connect disconnect calcincmatrix calcincmatrix_o refine_buslevels
    calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers
    giscoords comhelp wait abort
""")

DEFINING_OPTIONS = _names("""
    voltagebases loadmult genmult loadmodel allocationfactors cfactors frequency basefrequency
    defaultbasefrequency earthmodel longlinecorrection tolerance maxiterations miniterations
    maxcontroliter algorithm neglectloady %normal year %growth cktmodel pricesignal
""")
HISTORY_OPTIONS = _names("hour sec time")

REPORTING_OPTIONS = _names("""
    circuit editor normvminpu normvmaxpu emergvminpu emergvmaxpu zonelock tracecontrol terminal bus
    keeplist reduceoption keepload zmag demandinterval diverbose casename markercode nodewidth log
    recorder overloadreport voltexceptionreport showexport numallociterations markswitches
    switchmarkercode daisysize marktransformers transmarkercode transmarkersize querylog
    markcapacitors markregulators markpvsystems markstorage capmarkercode regmarkercode
    pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize storemarkersize markfuses
    fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize
    registryupdate markrelays relaymarkercode relaymarkersize processtime totaltime steptime
    sampleenergymeters dssvisualizationtool seasonrating seasonsignal linetypes eventlogdefault
    showreports numcpus numcores numactors cpu actorprogress parallel concatenatereports numanodes
""")
OTHER_MODES_OPTIONS = _names("""
    stepsize h number random %mean %stddev ldcurve genkw genpf capkvar addtype ueweight lossweight
    ueregs lossregs trapezoidal autobuslist defaultdaily defaultyearly pricecurve harmonics
    loadshapeclass
""")
"""No snapshot reads them."""

METERS = _names("monitor energymeter sensor")
SHAPES = _names("loadshape tshape priceshape growthshape spectrum")
PROTECTION = ("Fuse", "Recloser", "Relay")
DISABLED_TO_OPEN = _names("load generator vsource isource indmach012 vccs")
"""OpenDSS does not take these out when they are opened, so `open` is read as `disable`."""

LIBRARIES = _names("usermodel shaftmodel dynadll")
FILES = _names("csvfile sngfile dblfile pqcsvfile")
LOGS = _names("debugtrace eventlog")
RATINGS = _names("normamps kva kvas normhkva geometry wires cncables tscables")
"""Properties by which a script gives a line, transformer, reactor or capacitor a rating."""

TEMPLATES = _names("like linecode xfmrcode")

LARGEST = {
    **dict.fromkeys(("phases", "nphases", "nconds", "windings", "seasons"), 24),
    **dict.fromkeys(("npts", "numsteps", "maxiterations", "miniterations"), 1000),
    **dict.fromkeys(("maxcontroliter", "avgwindowlen", "dynreacavgwindowlen"), 1000),
}
MAX_SHAPE_POINTS = 1_000_000
ITERATIONS = _names("maxiterations maxcontroliter")
