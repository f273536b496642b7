"""Find a deployed stack's resources by its name."""

from keyrelay.aws.clients import Clients, aws_errors
from keyrelay.basics.errors import NotFound


def stack_output(clients: Clients, stack_name: str, output: str) -> str:
    with aws_errors():
        [stack] = clients.cloudformation.describe_stacks(StackName=stack_name)["Stacks"]
    for entry in stack.get("Outputs", []):
        if entry["OutputKey"] == output:
            return entry["OutputValue"]
    raise NotFound(f'the stack "{stack_name}" has no output {output}; is it a keyrelay stack?')
