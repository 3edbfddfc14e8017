<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem name="hycube" shortDescription="hycube packets, versions 1 to 3" xmlns="http://www.omg.org/spec/XTCE/20180204" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://www.omg.org/spec/XTCE/20180204 https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="U1" signed="false"><IntegerDataEncoding sizeInBits="1" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U2" signed="false"><IntegerDataEncoding sizeInBits="2" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U3" signed="false"><IntegerDataEncoding sizeInBits="3" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U4" signed="false"><IntegerDataEncoding sizeInBits="4" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U8" signed="false"><IntegerDataEncoding sizeInBits="8" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U11" signed="false"><IntegerDataEncoding sizeInBits="11" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U14" signed="false"><IntegerDataEncoding sizeInBits="14" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U16" signed="false"><IntegerDataEncoding sizeInBits="16" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U24" signed="false"><IntegerDataEncoding sizeInBits="24" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U32" signed="false"><IntegerDataEncoding sizeInBits="32" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U5" signed="false"><IntegerDataEncoding sizeInBits="5" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U13" signed="false"><IntegerDataEncoding sizeInBits="13" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U40" signed="false" sizeInBits="64"><IntegerDataEncoding sizeInBits="40" encoding="unsigned"/></IntegerParameterType>
      <BinaryParameterType name="HeaderPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-136"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="PixelsPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-176"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="TilePayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-184"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="PilotsPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Header2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-168"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pixels2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-208"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Tile2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-216"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pilots2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-152"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Basis2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-192"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Patch2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-248"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Remainder2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-224"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Times2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Fragment2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Header3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-256"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="End3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-248"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Basis3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-280"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Patch3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-336"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Remainder3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-312"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Times3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-208"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pattern3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-320"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Repair3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-288"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Fragment3Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-208"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="VERSION" parameterTypeRef="U3" shortDescription="CCSDS packet version: 0"/>
      <Parameter name="TYPE" parameterTypeRef="U1" shortDescription="0: telemetry"/>
      <Parameter name="SEC_HDR_FLG" parameterTypeRef="U1" shortDescription="1 if a secondary header follows"/>
      <Parameter name="PKT_APID" parameterTypeRef="U11" shortDescription="a mission setting"/>
      <Parameter name="SEQ_FLGS" parameterTypeRef="U2" shortDescription="3: unsegmented"/>
      <Parameter name="SRC_SEQ_CTR" parameterTypeRef="U14" shortDescription="modulo 16384"/>
      <Parameter name="PKT_LEN" parameterTypeRef="U16" shortDescription="packet octets less 7"/>
      <Parameter name="SIGNATURE" parameterTypeRef="U8" shortDescription="72, the letter H"/>
      <Parameter name="FORMAT_VERSION" parameterTypeRef="U4" shortDescription="of the packet: 1, 2 or 3"/>
      <Parameter name="KIND" parameterTypeRef="U4" shortDescription="0 header, 1 pixels, 2 tile, 3 pilots, 4 end, 5 basis, 6 patch, 7 remainder, 8 times, 9 gap, 10 pattern, 11 repair"/>
      <Parameter name="SCENE" parameterTypeRef="U32" shortDescription="tells scenes apart"/>
      <Parameter name="PLAN_CHECK" parameterTypeRef="U16" shortDescription="low half of the plan's CRC"/>
      <Parameter name="HEADER_SIZE_LESS_ONE" parameterTypeRef="U24" shortDescription="octets of the whole scene header, less one"/>
      <Parameter name="SEGMENT" parameterTypeRef="U16" shortDescription="index of this piece of the header, or parity"/>
      <Parameter name="PARITY_CLASSES" parameterTypeRef="U8" shortDescription="pieces with one index modulo this share a parity"/>
      <Parameter name="LINE" parameterTypeRef="U24" shortDescription="of the first pixel, the tile's top, or the gap's first"/>
      <Parameter name="COLUMN" parameterTypeRef="U16" shortDescription="of the first pixel, or the tile's left"/>
      <Parameter name="COUNT" parameterTypeRef="U16" shortDescription="pixels, measurements or pairs"/>
      <Parameter name="LEVEL" parameterTypeRef="U16" shortDescription="of the quantiser"/>
      <Parameter name="OUTSIDE_ENERGY" parameterTypeRef="U16" shortDescription="log code of what the probes read"/>
      <Parameter name="FIRST" parameterTypeRef="U16" shortDescription="index of the first measurement or pair"/>
      <Parameter name="HEIGHT_LESS_ONE" parameterTypeRef="U8" shortDescription="of the tile"/>
      <Parameter name="LINES" parameterTypeRef="U24" shortDescription="of the scene, or of the gap"/>
      <Parameter name="PAIRS" parameterTypeRef="U16" shortDescription="pilot pairs sent"/>
      <Parameter name="PART" parameterTypeRef="U2" shortDescription="3 whole unit, 1 first fragment, 0 middle, 2 last"/>
      <Parameter name="ENCODER_APID" parameterTypeRef="U14" shortDescription="the APID before the bus changed it"/>
      <Parameter name="ENCODER_COUNT" parameterTypeRef="U16" shortDescription="the sequence count before the bus changed it"/>
      <Parameter name="BASIS_ID" parameterTypeRef="U24" shortDescription="first line of the segment that fitted the basis; 16777215: the plan's own"/>
      <Parameter name="RECORD_SIZE_LESS_ONE" parameterTypeRef="U24" shortDescription="octets of the whole basis record, less one"/>
      <Parameter name="PIECE" parameterTypeRef="U16" shortDescription="index of this piece of the basis, or parity"/>
      <Parameter name="MAIN_APID" parameterTypeRef="U16" shortDescription="of the scene that this remainder belongs to"/>
      <Parameter name="CHECK" parameterTypeRef="U32" shortDescription="end-to-end check of the unit"/>
      <Parameter name="CRC" parameterTypeRef="U32" shortDescription="CRC-32 of the packet as the encoder made it, less any secondary header"/>
      <Parameter name="HEADER_PAYLOAD" parameterTypeRef="HeaderPayload"/>
      <Parameter name="PIXELS_PAYLOAD" parameterTypeRef="PixelsPayload"/>
      <Parameter name="TILE_PAYLOAD" parameterTypeRef="TilePayload"/>
      <Parameter name="PILOTS_PAYLOAD" parameterTypeRef="PilotsPayload"/>
      <Parameter name="HEADER2_PAYLOAD" parameterTypeRef="Header2Payload"/>
      <Parameter name="PIXELS2_PAYLOAD" parameterTypeRef="Pixels2Payload"/>
      <Parameter name="TILE2_PAYLOAD" parameterTypeRef="Tile2Payload"/>
      <Parameter name="PILOTS2_PAYLOAD" parameterTypeRef="Pilots2Payload"/>
      <Parameter name="BASIS2_PAYLOAD" parameterTypeRef="Basis2Payload"/>
      <Parameter name="PATCH2_PAYLOAD" parameterTypeRef="Patch2Payload"/>
      <Parameter name="REMAINDER2_PAYLOAD" parameterTypeRef="Remainder2Payload"/>
      <Parameter name="TIMES2_PAYLOAD" parameterTypeRef="Times2Payload"/>
      <Parameter name="FRAGMENT2_PAYLOAD" parameterTypeRef="Fragment2Payload"/>
      <Parameter name="COUNT_HIGH" parameterTypeRef="U3" shortDescription="the top three of the sequence count's 19 bits"/>
      <Parameter name="SEALED_APID" parameterTypeRef="U11" shortDescription="the APID before the bus changed it"/>
      <Parameter name="COUNT_LOW" parameterTypeRef="U16" shortDescription="the other 16 bits of the count before the bus changed it"/>
      <Parameter name="PLACE" parameterTypeRef="U40" shortDescription="octets of the packet's stream that came before it"/>
      <Parameter name="PREVIOUS" parameterTypeRef="U16" shortDescription="low bits of the CRC of the stream's previous packet"/>
      <Parameter name="STREAM" parameterTypeRef="U1" shortDescription="0 the main stream, 1 the remainder's own"/>
      <Parameter name="PASSED" parameterTypeRef="U5" shortDescription="milestones of the main stream so far"/>
      <Parameter name="LATEST_MARK" parameterTypeRef="U13" shortDescription="of the latest milestone"/>
      <Parameter name="OTHER_MARK" parameterTypeRef="U13" shortDescription="of the milestone numbered PREVIOUS modulo PASSED"/>
      <Parameter name="HEADER3_PAYLOAD" parameterTypeRef="Header3Payload"/>
      <Parameter name="END3_PAYLOAD" parameterTypeRef="End3Payload"/>
      <Parameter name="BASIS3_PAYLOAD" parameterTypeRef="Basis3Payload"/>
      <Parameter name="PATCH3_PAYLOAD" parameterTypeRef="Patch3Payload"/>
      <Parameter name="REMAINDER3_PAYLOAD" parameterTypeRef="Remainder3Payload"/>
      <Parameter name="TIMES3_PAYLOAD" parameterTypeRef="Times3Payload"/>
      <Parameter name="BASE" parameterTypeRef="U24" shortDescription="line of the version of the pattern that this one adds to"/>
      <Parameter name="PATTERN3_PAYLOAD" parameterTypeRef="Pattern3Payload"/>
      <Parameter name="SOURCE_ROWS" parameterTypeRef="U8" shortDescription="rows of a full block"/>
      <Parameter name="ROW_SIZE" parameterTypeRef="U16" shortDescription="octets"/>
      <Parameter name="BLOCK_SIZE" parameterTypeRef="U24" shortDescription="octets of the stream that the block holds"/>
      <Parameter name="FIRST_OCTET" parameterTypeRef="U16" shortDescription="where this payload starts in the block's parity"/>
      <Parameter name="REPAIR3_PAYLOAD" parameterTypeRef="Repair3Payload"/>
      <Parameter name="FRAGMENT3_PAYLOAD" parameterTypeRef="Fragment3Payload"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="CCSDSPacket" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="VERSION"/>
          <ParameterRefEntry parameterRef="TYPE"/>
          <ParameterRefEntry parameterRef="SEC_HDR_FLG"/>
          <ParameterRefEntry parameterRef="PKT_APID"/>
          <ParameterRefEntry parameterRef="SEQ_FLGS"/>
          <ParameterRefEntry parameterRef="SRC_SEQ_CTR"/>
          <ParameterRefEntry parameterRef="PKT_LEN"/>
        </EntryList>
      </SequenceContainer>
      <!-- examples/yamcs/mission_xtce.py sets the APID below, and adds a secondary header. -->
      <SequenceContainer name="Hycube" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="SIGNATURE"/>
          <ParameterRefEntry parameterRef="FORMAT_VERSION"/>
          <ParameterRefEntry parameterRef="KIND"/>
          <ParameterRefEntry parameterRef="SCENE"/>
          <ParameterRefEntry parameterRef="PLAN_CHECK"/>
        </EntryList>
        <BaseContainer containerRef="CCSDSPacket">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="TYPE" value="0"/>
            <Comparison parameterRef="PKT_APID" value="100"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Header">
        <EntryList>
          <ParameterRefEntry parameterRef="HEADER_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="SEGMENT"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="HEADER_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="0"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pixels">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="OUTSIDE_ENERGY"/>
          <ParameterRefEntry parameterRef="PIXELS_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="1"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Tile">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="HEIGHT_LESS_ONE"/>
          <ParameterRefEntry parameterRef="TILE_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pilots">
        <EntryList>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="PILOTS_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="3"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="End">
        <EntryList>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="PAIRS"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="4"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <!-- Packets of version 2. Only a whole unit (PART 3) shows its fields. -->
      <SequenceContainer name="Version2" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="PART"/>
          <ParameterRefEntry parameterRef="ENCODER_APID"/>
          <ParameterRefEntry parameterRef="ENCODER_COUNT"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Header2">
        <EntryList>
          <ParameterRefEntry parameterRef="HEADER_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="SEGMENT"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="HEADER2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="0"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pixels2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="OUTSIDE_ENERGY"/>
          <ParameterRefEntry parameterRef="PIXELS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="1"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Tile2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="HEIGHT_LESS_ONE"/>
          <ParameterRefEntry parameterRef="TILE2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pilots2">
        <EntryList>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="PILOTS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="3"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="End2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="PAIRS"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="4"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Basis2">
        <EntryList>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="RECORD_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="PIECE"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="BASIS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="5"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Patch2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="PATCH2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="6"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Remainder2">
        <EntryList>
          <ParameterRefEntry parameterRef="MAIN_APID"/>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="REMAINDER2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="7"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Times2">
        <EntryList>
          <ParameterRefEntry parameterRef="TIMES2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="8"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Gap2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="9"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Fragment2">
        <EntryList>
          <ParameterRefEntry parameterRef="FRAGMENT2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3" comparisonOperator="!="/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <!-- Packets of version 3, which end in a tie and the CRC. -->
      <SequenceContainer name="Tie" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="PLACE"/>
          <ParameterRefEntry parameterRef="PREVIOUS"/>
          <ParameterRefEntry parameterRef="STREAM"/>
          <ParameterRefEntry parameterRef="PASSED"/>
          <ParameterRefEntry parameterRef="LATEST_MARK"/>
          <ParameterRefEntry parameterRef="OTHER_MARK"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="Version3" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="PART"/>
          <ParameterRefEntry parameterRef="COUNT_HIGH"/>
          <ParameterRefEntry parameterRef="SEALED_APID"/>
          <ParameterRefEntry parameterRef="COUNT_LOW"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="3"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Header3">
        <EntryList>
          <ParameterRefEntry parameterRef="HEADER_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="SEGMENT"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="HEADER3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="0"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="End3">
        <EntryList>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="PAIRS"/>
          <ParameterRefEntry parameterRef="END3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="4"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Basis3">
        <EntryList>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="RECORD_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="PIECE"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="BASIS3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="5"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Patch3">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="PATCH3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="6"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Remainder3">
        <EntryList>
          <ParameterRefEntry parameterRef="MAIN_APID"/>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="REMAINDER3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="7"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Times3">
        <EntryList>
          <ParameterRefEntry parameterRef="TIMES3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="8"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Gap3">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="LINES"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="9"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pattern3">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="BASE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="PATTERN3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="10"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Repair3">
        <EntryList>
          <ParameterRefEntry parameterRef="MAIN_APID"/>
          <ParameterRefEntry parameterRef="SOURCE_ROWS"/>
          <ParameterRefEntry parameterRef="ROW_SIZE"/>
          <ParameterRefEntry parameterRef="BLOCK_SIZE"/>
          <ParameterRefEntry parameterRef="FIRST_OCTET"/>
          <ParameterRefEntry parameterRef="REPAIR3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="11"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Fragment3">
        <EntryList>
          <ParameterRefEntry parameterRef="FRAGMENT3_PAYLOAD"/>
          <ContainerRefEntry containerRef="Tie"/>
        </EntryList>
        <BaseContainer containerRef="Version3">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3" comparisonOperator="!="/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
