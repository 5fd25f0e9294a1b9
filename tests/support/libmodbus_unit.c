/* Unit 7 on a serial port, behind libmodbus's RTU stack. */
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    modbus_t *bus = modbus_new_rtu(argv[1], 19200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(1, 1, 1, 2);
    map->tab_input_registers[0] = 4951;
    map->tab_input_registers[1] = (uint16_t)-200;
    map->tab_registers[0] = 777;
    if (modbus_set_slave(bus, 7) || modbus_connect(bus)) return 1;
    puts("listening");
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int length = modbus_receive(bus, request);
        if (length > 0) modbus_reply(bus, request, length, map);
        if (length < 0 && errno != EMBBADCRC) return 1;
    }
}
