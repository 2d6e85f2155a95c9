"""Other folders import the problem's classes from here, under these names."""

from momrel.problem.expression_problem import ExpressionProblem as CaseProblem
from momrel.problem.function_of_x import FunctionOfX as Function
from momrel.problem.joint_problem import JointProblem as Sampled

__all__ = ["CaseProblem", "Function", "Sampled"]
