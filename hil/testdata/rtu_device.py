"""Units 1 and 2 as pymodbus serves them in RTU frames: on the serial port that is named, or else on a free TCP port."""
import asyncio
import sys

from pymodbus.datastore import ModbusSequentialDataBlock as Block, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer


def unit(inputs, holding):
    return ModbusSlaveContext(ir=Block(0, inputs), hr=Block(0, holding), di=Block(0, [1]), co=Block(0, [1, 0]), zero_mode=True)


async def main():
    units = ModbusServerContext({1: unit([400], [0, 400, 0]), 2: unit([0x4148, 0], [0])}, single=False)
    if len(sys.argv) > 1:
        server = ModbusSerialServer(units, ModbusRtuFramer, port=sys.argv[1], baudrate=115200)
        await server.start()
        print(sys.argv[1], flush=True)
        await asyncio.Event().wait()
    server = ModbusTcpServer(units, ModbusRtuFramer, address=("127.0.0.1", 0))
    serving = asyncio.create_task(server.serve_forever())
    await server.serving
    print("127.0.0.1:%d" % server.server.sockets[0].getsockname()[1], flush=True)
    await serving


asyncio.run(main())
