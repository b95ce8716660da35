"""The library's messages, in the command line's terms."""

import re

_FLAGS = {
    'split={"C": "species"}': "--split C=species",
    'scheme="timika"': "--scheme timika",
    'scheme="recurrent"': "--scheme recurrent",
    'estimator="mean_sojourn"': "--estimator mean_sojourn",
    "vocabulary=": "--word",
    'looks={"D0": 0, "D7": 7}': "--looks D0=0,D7=7",
    "result=, in a list if there are several": "--result, once for each",
    "recovery=False": "--keep-recovery",
    "negatives=False": "--no-negatives",
    'pool(weights="time")': "--pool-weights time",
    "forecast()": "markovstate forecast",
    "frailty()": "--table frailty",
}
_OPTIONS = (
    "id|date|result|age|species|people|study_end|date_order|decimal|encoding|skip_unreadable|"
    "keep_case|from_state|to_state|duration|start|stop|time|state|exact|uncertain|timed|"
    "transitions|by|split|covariates|breaks|equal|fixed|weights|cluster|misread|known|initial|"
    "sheets|fill_down|status|censored|events|looks|age_breaks|"
    "stays|trend|frailty|prior|elapsed|versus|"
    "measures|misread_covariates|at|average|level|since|seed|confirmed|cured"
)


def in_flags(message: str) -> str:
    """A message of the library, with its arguments named as the command line names them."""
    message = re.sub(r'vocabulary=\{"([^"]*)": "([^"]*)"\}', r'--word "\1=\2"', message)
    message = re.sub(r"""vocabulary=\{'([^']*)': "([^"]*)"\}""", r"--word '\1=\2'", message)
    for python, flag in _FLAGS.items():
        message = message.replace(python, flag)

    def flag_of(match: re.Match[str]) -> str:
        return "--" + match[1].replace("_", "-") + (f" {match[2]}" if match[2] else "")

    return re.sub(rf'(?<![\w"=-])({_OPTIONS})=(?:True|"([^"]*)"|(?![\w(]))', flag_of, message)
