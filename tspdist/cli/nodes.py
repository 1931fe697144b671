"""`node`."""

from argparse import Namespace

from tspdist.cluster.ray.node import address_towards, serve
from tspdist.runner.showing.console import Console


def node(arguments: Namespace, console: Console) -> int:
    routed = arguments.towards and address_towards(arguments.towards)

    def ready(address: str) -> None:
        print(address, flush=True)
        if arguments.join:
            console.say("this node has joined. Ctrl-C takes it out")
            return
        if address.startswith("127.") and (arguments.ip or not routed):
            console.say("warning: no other machine can reach that address. Give this one's with --ip")
        console.say(f"the head is up. On other machines: tspdist node --join {address}")
        console.say(f"on this one: tspdist run cluster.address={address} …")

    ip = arguments.ip or routed
    serve(arguments.join, ip, arguments.port, arguments.cpus, arguments.gpus, ready, console.say)
    return 0
