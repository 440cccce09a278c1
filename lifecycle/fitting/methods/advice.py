"""What a fit says when it is in doubt, each with something to try."""

from collections import defaultdict
from collections.abc import Sequence

from lifecycle.results.messages import Message

JUMPS = Message(
    "the model switches or rounds on a hidden value, which maximum likelihood takes to be smooth. "
    'Check the estimates with method = "bayes".'
)
STEADIED = Message(
    "the data say so little of some hidden values that the Laplace approximation has no peak. "
    "These estimates are from a steadier and rougher one (Gauss-Newton). Check them with method = "
    '"bayes", or give the hidden values of years with no data a narrower distribution.'
)


def on_statuses(pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Explain the statuses that these names have."""
    names = defaultdict[str, dict[str, None]](dict)
    for name, status in pairs:
        # A scenario need not use every parameter, so long as one does.
        if status != "no_data" or any(n == name and s != status for n, s in pairs):
            names[status][name] = None
    sentences = {
        "not_identified": Message(
            "these data cannot tell apart different values of {names}: many fit equally well. Fix "
            'one at a known value, or give priors and use method = "bayes".',
            names=names["not_identified"],
        ),
        "at_limit": Message(
            "the best fit has {names} at the end of its range, as when a standard deviation is "
            "zero. It is held there, so projections are too sure of themselves. Fix it, or use "
            'method = "bayes".',
            names=names["at_limit"],
        ),
        "no_upper_bound": Message(
            "the data set no upper limit to {names}, so its estimate is weak. Fix it at values "
            'from other populations as scenarios, or give it a prior and use method = "bayes".',
            names=names["no_upper_bound"],
        ),
        "no_lower_bound": Message(
            "the interval of {names} reaches the low end of its range: its estimate is weak.",
            names=names["no_lower_bound"],
        ),
        "approximate": Message(
            "maximum likelihood approximates the hidden values, and here that is rough enough to "
            'move the estimate and interval of {names}. Use method = "bayes", which is exact.',
            names=names["approximate"],
        ),
        "no_data": Message(
            "no datum depends on {names}, so it has no estimate there.", names=names["no_data"]
        ),
    }
    return [sentence for status, sentence in sentences.items() if names[status]]


def value_of_name(name: str, value: float) -> Message:
    return Message("{name} = {value:number}", name=name, value=value)


def no_likelihood(starts: int) -> Message:
    return Message(
        "the hidden values had no single best fit at any of {count} starts, so there is no "
        "likelihood to climb. Look for an SD that is zero, or a datum that the model can hardly "
        'give. Or give priors and use method = "bayes", which needs no such fit.',
        count=starts,
    )


def unsettled(starts: int, where: Sequence[str]) -> Message:
    return Message(
        "the search settled from none of {count} starts. At its best it was still moving, at "
        "{where}. The likelihood may have no peak there: fix one of those at a known value, or "
        'give it a prior and use method = "bayes".',
        count=starts,
        where=where,
    )


def outdone(where: Sequence[str], gain: float) -> Message:
    return Message(
        "this is the best peak, but at {where} the log likelihood is higher by {gain:number} and "
        'has no peak. Fix one of those at a known value, or give priors and use method = "bayes".',
        where=where,
        gain=gain,
    )


def rival_peak(where: Sequence[str], loss: float) -> Message:
    return Message(
        "the likelihood has another peak, at {where}, that is about as high: the logs differ by "
        "{loss}. "
        "Projections draw on both. If you know that one is wrong, rule it out with the range of a "
        "uniform prior.",
        where=where,
        loss=round(loss, 2),
    )


def missed_peak(names: Sequence[str]) -> Message:
    return Message(
        "the posterior has another peak, at other values of {names}, which no chain reached. "
        "Longer chains will not help. Rule one out with a narrower prior, or fit each as a "
        "scenario.",
        names=names,
    )


def hidden_peak(what: str) -> Message:
    return Message(
        "the hidden values have several peaks: {what} fits nearly as well at quite another value. "
        "Only one peak is counted, so the fit is too sure of its past. Data on that stage, or a "
        "narrower distribution for it, would settle which.",
        what=what,
    )


def laplace_error(correction: float, standard_error: float) -> Message:
    return Message(
        "the log likelihood is approximate, and here it is off: sampling the hidden values "
        "corrects it by {size} (standard error {error}), and AIC by {aic}. Do not choose between "
        "structures by less than that. Observing each random stage with an error of its own helps.",
        size=round(correction, 1),
        error=round(standard_error, 2),
        aic=round(-2 * correction, 1),
    )


def far_from_normal(lost: float) -> Message:
    return Message(
        "the likelihood is so far from normal that the data rule out {share:chance} of the "
        "parameter sets drawn from it. The rest may make projections too sure of themselves. "
        'Use method = "bayes".',
        share=lost,
    )


def out_of_range(fault: object) -> Message:
    return Message(
        "the best fit is one that the model cannot run: {fault} Write that value so that it stays "
        "in its range, or check the data that pull it out.",
        fault=fault,
    )


def partly_out_of_range(fault: object) -> Message:
    return Message(
        "some draws of this fit are impossible for the model, and projections use them all the "
        "same: {fault} Write that value so that it stays in its range.",
        fault=fault,
    )


def linked_steps(names: Sequence[str]) -> Message:
    return Message(
        "{names:and} meet in one test, so their intervals may be out by a step. Give each test a "
        "parameter of its own, such as a first and a last year.",
        names=names,
    )


def too_few_to_be_continuous(names: Sequence[str], few: int) -> Message:
    return Message(
        "hidden numbers are taken as continuous, which is rough where {names:and} come within "
        "{few} of none or of all. The estimates may be off, and no log likelihood is given. "
        "Observe a nearly complete count as lognormal, with a small SD.",
        names=names,
        few=few,
    )


def nearly_all_counted(names: Sequence[str]) -> Message:
    return Message(
        "if {names:and} may count nearly all of a hidden number, that can be the cause. Observe a "
        "nearly complete count as lognormal, with a small SD.",
        names=names,
    )
